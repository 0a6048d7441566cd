"""Makes new DICOM objects about stored images. They are valid even when the images are not."""
