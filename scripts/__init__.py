"""Building, installing and showing the plugin. None of this is in the zip."""
