KEY_COLUMNS = 0
eval page(1, 1, 10)
