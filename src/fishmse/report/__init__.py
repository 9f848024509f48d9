"""The report. A figure is described once, and drawn as SVG on the page and by Matplotlib on paper."""
