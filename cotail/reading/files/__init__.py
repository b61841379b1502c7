"""From bytes to cells: file formats, encodings, and how numbers and dates are written."""
