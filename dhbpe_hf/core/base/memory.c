#define _DEFAULT_SOURCE
#include "common.h"

#include <stdlib.h>
#ifdef __linux__
#include <sys/mman.h>
#endif

#ifdef DH_FAULTS
static int64_t until_failure = -1;

int64_t dh_fail_allocation(int64_t count) {
    return __atomic_exchange_n(&until_failure, count, __ATOMIC_RELAXED);
}
#endif

static bool possible(size_t count, size_t size) {
#ifdef DH_FAULTS
    if (dh_atomic_add(&until_failure, -1) == 0) return false;
#endif
    return count <= SIZE_MAX / 2 / size;
}

void *dh_resize(void *memory, size_t count, size_t size) {
    if (!possible(count, size)) return NULL;
    return realloc(memory, DH_MAX(count * size, 1));
}

void *dh_alloc(size_t count, size_t size) { return dh_resize(NULL, count, size); }

void *dh_alloc_zeroed(size_t count, size_t size) {
    if (!possible(count, size)) return NULL;
    return calloc(DH_MAX(count, 1), size);
}

/* Not for the encoder: a virtual machine that returns free memory to its host must fetch each huge
 * page back whole, which a short call does not repay. */
void *dh_alloc_large(size_t count, size_t size) {
    void *memory = dh_alloc_zeroed(count, size);
#ifdef MADV_HUGEPAGE
    uintptr_t huge = 1 << 21, start = ((uintptr_t)memory + huge - 1) & ~(huge - 1);
    uintptr_t stop = ((uintptr_t)memory + count * size) & ~(huge - 1);
    if (memory && start < stop) madvise((void *)start, stop - start, MADV_HUGEPAGE);
#endif
    return memory;
}

void dh_free(void *memory) { free(memory); }

void dh_will_write(void *memory, size_t bytes) {
#ifdef MADV_POPULATE_WRITE
    uintptr_t page = 4096, start = ((uintptr_t)memory + page - 1) & ~(page - 1);
    if (bytes >= 16 * page) madvise((void *)start, bytes - page, MADV_POPULATE_WRITE);
#else
    (void)memory, (void)bytes;
#endif
}

dh_status dh_grow(void *items_address, size_t *capacity, size_t needed, size_t item_size) {
    void *items;
    memcpy(&items, items_address, sizeof items);
    size_t grown = DH_MAX(needed, *capacity + *capacity / 2 + 16);
    if (!(items = dh_resize(items, grown, item_size))) return DH_NO_MEMORY;
    memcpy(items_address, &items, sizeof items);
    *capacity = grown;
    return DH_OK;
}
