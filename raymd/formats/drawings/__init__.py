"""DXF drawings: from the file to what is shown, to closed loops, to an area."""
