"""Graphs, grids and occupancy maps, each as a labelled transition system."""
