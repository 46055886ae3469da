"""Pictures of reports. Matplotlib is imported only when one is drawn."""
