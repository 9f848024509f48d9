"""The report. A figure is described once, and drawn by Plotly on the page and Matplotlib on paper."""
