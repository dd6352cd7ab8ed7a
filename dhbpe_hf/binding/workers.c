/* Lends a segmenter's workers to calls, so that its caches have a bounded total size however many
 * threads encode. The GIL guards the slots, so no call waits and a fork finds no lock held. */
#include "binding.h"

#ifndef _WIN32
#include <pthread.h>
#endif

/* The first slots have the full caches. Calls take the first free slots, so a few threads never
 * meet a small cache, and a thread finds the cache that it warmed in its last call. */
#define FULL_CACHES 4

/* It rises in a forked child. The threads that held slots at the fork do not exist there, so their
 * slots count as free, and get new workers in place of the half-written ones. */
static size_t generation = 1;

#ifdef _WIN32
bool watch_forks(void) { return true; }
#else
static void after_fork(void) { generation++; }
bool watch_forks(void) { return pthread_atfork(NULL, NULL, after_fork) == 0; }
#endif

void workers_borrow(Loan *loan, Segmenter *model, size_t count) {
    size_t lent = 0;
    for (size_t i = 0; i < WORKER_SLOTS && lent < count; i++) {
        WorkerSlot *slot = &model->slots[i];
        if (slot->lent_in == generation) continue;
        dh_cache_size size = i < FULL_CACHES ? DH_FULL_CACHE : DH_SMALL_CACHE;
        loan->workers[lent] = slot->idle ? slot->idle : dh_worker_new(size);
        loan->slots[lent++] = slot;
        *slot = (WorkerSlot){.lent_in = generation};
    }
    loan->with_slot = lent;
    for (; lent < count; lent++) loan->workers[lent] = dh_worker_new(DH_NO_CACHE);
    loan->count = count;
}

void workers_return(const Loan *loan) {
    for (size_t i = 0; i < loan->count; i++) {
        /* The slot can have a new worker already if a signal handler forked during the call. */
        if (i < loan->with_slot && !loan->slots[i]->idle)
            *loan->slots[i] = (WorkerSlot){.idle = loan->workers[i]};
        else dh_worker_free(loan->workers[i]);
    }
}
