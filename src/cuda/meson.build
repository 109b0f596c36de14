cuda_sources = []
cuda_runtime = []
