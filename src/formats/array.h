/* Arrays of numbers in .npy and .safetensors files, mapped and converted on demand. */
#ifndef ARRAY_H
#define ARRAY_H

#include "problem.h"

#include <stdio.h>

enum { MAX_RANK = 8, NPY_HEADER_BYTES = 128 };

typedef struct array {
    const char *name;
    size_t rank, shape[MAX_RANK], count;
    char kind; /* as NumPy's: f, i, u or b; and B for bfloat16 */
    size_t item_bytes;
    bool swapped, fortran;
    const unsigned char *data;

    void *file; /* the whole of it, mapped or read */
    size_t file_bytes;
    bool mapped;
    float *converted;
} array;

/* A path, "-" for standard input, or PATH:TENSOR. */
typedef struct input {
    FILE *file;
    const char *name, *tensor;
    char path[4096];
} input;

bool input_open(input *in, const char *argument, problem *p);
void input_close(input *in);

/* Close an array even after a failure. */
bool array_open(array *a, const char *argument, problem *p);
/* Loads all of an input into a->file, which may hold its first bytes already. */
bool array_load(array *a, const input *in, problem *p);
bool array_is_in(const array *a, const input *in);
bool array_parse(array *a, const input *in, problem *p);
void array_close(array *a);

/* Elements from `first` on, in C order whatever the file's. */
void array_read(const array *a, size_t first, size_t count, double *out);
/* Whether a->data can be used as it lies. */
bool array_is_native(const array *a, char kind, size_t item_bytes);
/* All elements as float32 in C order, without a copy if the file holds just that. A negative value
 * beyond float32 becomes -inf; a positive one is an error. */
const float *array_floats(array *a, problem *p);
/* Such as "(4096, 2, 128)". */
void array_shape_text(const array *a, char text[200]);

/* For the two formats. Each fills in the shape, the type and a->data from a->file. */
bool npy_parse(array *a, problem *p);
bool safetensors_parse(array *a, const char *tensor, problem *p);
bool array_place(array *a, size_t offset, size_t available, problem *p);

/* Writes NPY_HEADER_BYTES for a float32 array in C order, of rank 1 (`columns` long) or 2. */
void npy_write_header(FILE *out, size_t rank, size_t rows, size_t columns);

#endif
