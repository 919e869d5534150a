"""The bundled truss files."""

from pathlib import Path

from raymd.errors import InputError, suggestion

PREFIX = "example:"


def descriptions() -> dict[str, str]:
    """Each example's name, and the comment on its first line."""
    paths = sorted(Path(__file__).parent.glob("*.toml"))
    return {path.stem: path.read_text().splitlines()[0].lstrip("# ") for path in paths}


def path_of(name: str) -> Path:
    name, known = name.removesuffix(".toml"), descriptions()
    if name not in known:
        raise InputError(f"unknown example '{name}'; {suggestion(name, known)}")
    return Path(__file__).with_name(f"{name}.toml")
