"""One thin OVITO class per analysis. Import them from `ovito_plugin`."""
