/* An array of numbers in a mapped file, converted on demand. */
#ifndef ARRAY_H
#define ARRAY_H

#include "formats/say.h"

#include <softsample.h>

enum { MAX_RANK = 64 }; /* as NumPy's */

typedef struct array {
    const char *name;
    size_t rank, shape[MAX_RANK], count;
    char kind; /* as NumPy's: f, i, u or b; and B for bfloat16 */
    size_t item_bytes;
    bool swapped, fortran;
    bool bfloat16; /* the user says so of two-byte elements that NumPy has no name for */
    const unsigned char *data;

    void *file; /* the whole of it, mapped or read */
    size_t file_bytes;
    bool mapped;
    unsigned char *unpacked;
    float *converted;
} array;

void array_close(array *a);

/* Elements from `first` on, in C order whatever the file's. */
void array_read(const array *a, size_t first, size_t count, double *out);
/* Whether the library can read a->data as it lies, and as what. The type is float32 if not. */
bool array_lies_as(const array *a, ss_bank_type *type);
/* Lets the system take back the mapped pages that have been read. They can be read again. */
void array_release_pages(const array *a);
/* All elements as float32 in C order, without a copy if the file holds just that. A negative value
 * beyond float32 becomes -inf; a positive one is an error. */
const float *array_floats(array *a, problem *p);
/* The same for logits, which are rounded along the last axis as the library rounds float64. */
const float *array_float_logits(array *a, problem *p);
/* Such as "(4096, 2, 128)". */
text array_shape(const array *a);

/* Sets a->data, if just the bytes that the shape needs are available there. */
bool array_place(array *a, const unsigned char *data, size_t available, problem *p);

/* The arrays in a file of several, for the message when the wanted one is not among them. */
typedef struct name_list {
    char text[600];
    size_t count;
} name_list;

void list_name(name_list *list, const char *name, size_t length);
bool refuse_name(const array *a, const char *noun, const char *wanted, const name_list *list,
                 problem *p);

#endif
