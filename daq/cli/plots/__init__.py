"""The commands' figures. Import a module only to draw: matplotlib takes a second to load."""
