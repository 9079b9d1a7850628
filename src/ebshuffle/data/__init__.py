"""What users give: its checks, labels and units of measurement."""
