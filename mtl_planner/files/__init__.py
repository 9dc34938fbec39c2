"""Read files as people save them. This is the one place that decodes text, YAML and images."""
