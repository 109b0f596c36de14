/* All that the rest of the project asks of a GPU. device.cu does it through CUDA, absent.c refuses,
 * and the tests have versions that run the kernels on the host, or only pretend to. */
#ifndef SS_DEVICE_H
#define SS_DEVICE_H

#include "job.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct ss_message ss_message;

/* Each function that returns text returns NULL on success, or else the cause. This one fails only
 * if this build cannot run on the device, and not for a fault of earlier work. */
const char *ss_device_name(char name[256]);
const char *ss_device_choose(int number);
const char *ss_device_launch(ss_kernel kernel, const ss_device_job *job, ss_launch how,
                             void *stream);
/* Queues a sort by key that keeps the order of equals. It may swap in the spare arrays. With no
 * scratch, it only says how many bytes of that it needs. */
const char *ss_device_sort(ss_term_list *list, void *scratch, size_t *bytes, void *stream);
const char *ss_device_free_bytes(size_t *bytes);
const char *ss_device_allocate(size_t bytes, void **out);
const char *ss_device_free(void *memory);
/* In any direction; waits for the default stream. */
const char *ss_device_copy(void *to, const void *from, size_t bytes);
/* The device's time for `work` on the default stream. The stream is held while the work is queued,
 * so that the launches cost it nothing. */
const char *ss_device_time(const char *(*work)(void *), void *state, double *ns);

const char *ss_kernel_name(ss_kernel kernel);
ss_device_job ss_device_job_of(const ss_lookup *plan, const ss_selection *call);
/* The quickest of a sampler's kernels that can do the job. Any other kernel stands for itself. */
ss_kernel ss_kernel_of(ss_kernel sampler, const ss_device_job *job);
/* For a kernel that takes rows. Its shared_bytes may be more than a device has. */
ss_launch ss_launch_of(ss_kernel kernel, const ss_shape *s, size_t batch);
/* Turns what one of the functions above has returned into a status, and records the cause. */
ss_status ss_device_status(ss_message *error, const char *why);
/* The job is one that ss_check_job has passed, or that ss_plain_job began. */
ss_status ss_queue_kernel(ss_lookup *plan, ss_kernel kernel, const ss_selection *call,
                          void *stream);

#ifdef __cplusplus
}
#endif
#endif
