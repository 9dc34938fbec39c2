"""Every file format that is read: text, YAML, images, maps, regions and scenarios."""
