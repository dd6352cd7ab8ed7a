#ifdef __linux__
#define _DEFAULT_SOURCE
#include <sys/mman.h>
#endif

#include "common.h"

#include <stdlib.h>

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

/* On large tables, page faults and TLB misses cost more than the work itself. */
static void *prefer_huge_pages(void *memory, size_t bytes) {
#ifdef MADV_HUGEPAGE
    if (memory && bytes >= 4u << 20) {
        /* Whole pages, so that the block stays one mapping, which realloc can move. */
        uintptr_t start = (uintptr_t)memory & ~(uintptr_t)4095;
        madvise((void *)start, (uintptr_t)memory + bytes - start, MADV_HUGEPAGE);
    }
#endif
    (void)bytes;
    return memory;
}

void *dh_resize(void *memory, size_t count, size_t size) {
    if (!possible(count, size)) return NULL;
    return prefer_huge_pages(realloc(memory, DH_MAX(count * size, 1)), count * size);
}

void *dh_alloc(size_t count, size_t size) { return dh_resize(NULL, count, size); }

void *dh_alloc_zeroed(size_t count, size_t size) {
    if (!possible(count, size)) return NULL;
    return prefer_huge_pages(calloc(DH_MAX(count, 1), size), count * size);
}

void dh_free(void *memory) { free(memory); }

dh_status dh_grow(void *items_address, size_t *capacity, size_t needed, size_t item_size) {
    void *items;
    memcpy(&items, items_address, sizeof items);
    size_t grown = DH_MAX(needed, *capacity + *capacity / 2 + 16);
    if (!(items = dh_resize(items, grown, item_size))) return DH_NO_MEMORY;
    memcpy(items_address, &items, sizeof items);
    *capacity = grown;
    return DH_OK;
}
