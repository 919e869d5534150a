"""Pictures, reports and CAD files of a result."""
