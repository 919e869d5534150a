"""What each worker of a private Ray runs first, before it loads the modules of its work."""

from raymd.core.collector import collect_rarely
from raymd.core.deferring import defer_unused_modules

collect_rarely()
defer_unused_modules()
