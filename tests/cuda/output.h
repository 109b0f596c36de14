/* The checks of the output layer's kernels, which kernels.c runs. */
#ifndef CUDA_OUTPUT_H
#define CUDA_OUTPUT_H

void random_output_layers(void);
void output_layers_in_use(void);
void one_class_for_all(void);
void bad_tokens(void);
void output_refusals(void);

#endif
