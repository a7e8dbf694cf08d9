"""The input as a survey: where its traces lie, how it is read in parts, and what is wanted."""
