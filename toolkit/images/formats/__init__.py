"""One module per file format. Each has `read(file, max_samples)`, and most have `write(image, file)`."""
