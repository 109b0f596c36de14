eval page(0, 1, '')
