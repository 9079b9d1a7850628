"""What the commands do once their options are read. These modules import the heavy libraries."""
