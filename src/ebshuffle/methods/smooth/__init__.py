"""The smooth shuffle: let each unit scatter around its shuffled value, and average over fits."""
