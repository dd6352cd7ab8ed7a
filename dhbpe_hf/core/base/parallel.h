/* Runs numbered tasks on threads that live for one call, so a fork never finds any. */
#ifndef DH_PARALLEL_H
#define DH_PARALLEL_H

#include "common.h"

#define DH_MAX_THREADS 256

typedef struct {
    size_t threads; /* 1 to DH_MAX_THREADS */
    /* Polled on the calling thread only. May be NULL. */
    bool (*interrupted)(void *context);
    void *context;
} dh_run;

static inline dh_status dh_poll(const dh_run *run) {
    return run->interrupted && run->interrupted(run->context) ? DH_INTERRUPTED : DH_OK;
}

typedef dh_status dh_task(void *job, size_t task, size_t worker);

/* Calls `work` for each task, with a worker number below min(threads, tasks). Then, if it
 * is given, calls `finish` from the same worker, one call at a time and in task order. */
dh_status dh_parallel(const dh_run *run, size_t tasks, dh_task *work, dh_task *finish, void *job);

/* A task that can be long calls this after every DH_HEARTBEAT steps, and ends unless it is DH_OK.
 * So an interruption reaches every thread. Outside a task it does nothing. */
#define DH_HEARTBEAT 65536
dh_status dh_heartbeat(void);

#endif
