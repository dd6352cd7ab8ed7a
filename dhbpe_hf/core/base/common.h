/* Types, limits, memory and bit helpers shared by the whole core. */
#ifndef DH_COMMON_H
#define DH_COMMON_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "dhbpe-hf needs a little-endian CPU"
#endif

typedef enum {
    DH_OK,
    DH_NO_MEMORY,
    DH_INTERRUPTED,
    DH_SURROGATE,
    DH_CHUNK_TOO_LONG,
    DH_TABLE_TOO_LARGE,
    DH_BAD_VOCABULARY,
} dh_status;

#define DH_TRY(call)                                                                               \
    do {                                                                                           \
        dh_status status_ = (call);                                                                \
        if (status_ != DH_OK) return status_;                                                      \
    } while (0)

/* A text of this many characters still has 32-bit byte offsets in UTF-8. */
#define DH_MAX_TEXT ((size_t)1000 * 1000 * 1000)
#define DH_MAX_CHUNK ((size_t)128 * 1000 * 1000)
/* The stock Unigram model walks its trie recursively, so a token cannot be of any length. */
#define DH_MAX_TOKEN 4096
#define DH_ID_BITS 22
#define DH_MAX_TOKENS (1u << DH_ID_BITS)
#define DH_NONE UINT32_MAX
_Static_assert(4 * DH_MAX_TEXT < UINT32_MAX, "a place in a text must fit 32 bits");
_Static_assert(DH_MAX_TOKEN <= UINT16_MAX, "a token's length is stored in 16 bits");

typedef struct {
    const uint8_t *data;
    size_t size;
} dh_bytes;

/* Distinct chunks and their counts: chunk i is data[offsets[i] : offsets[i + 1]]. */
typedef struct {
    const uint8_t *data;
    const int64_t *offsets;
    const uint64_t *counts;
    size_t size;
} dh_table;

static inline dh_bytes dh_table_chunk(const dh_table *table, size_t i) {
    int64_t start = table->offsets[i];
    return (dh_bytes){table->data + start, (size_t)(table->offsets[i + 1] - start)};
}

/* These return NULL when memory runs out or count * size overflows. */
void *dh_alloc(size_t count, size_t size);
void *dh_alloc_zeroed(size_t count, size_t size);
/* Zeroed, and in huge pages if there are any: for an array that training reads at random. */
void *dh_alloc_large(size_t count, size_t size);
void *dh_resize(void *memory, size_t count, size_t size);
/* A hint. The kernel hands out new pages faster in one call than in a fault for each. */
void dh_will_write(void *memory, size_t bytes);
void dh_free(void *memory);

/* A growable array. DH_RESERVE makes room for `extra` more items. */
#define DH_ARRAY(type)                                                                             \
    struct {                                                                                       \
        type *items;                                                                               \
        size_t size, capacity;                                                                     \
    }
#define DH_RESERVE(array, extra)                                                                   \
    ((array).size + (extra) < (array).capacity                                                     \
         ? DH_OK                                                                                   \
         : dh_grow(&(array).items, &(array).capacity, (array).size + (extra) + 1,                  \
                   sizeof *(array).items))
dh_status dh_grow(void *items_address, size_t *capacity, size_t needed, size_t item_size);

typedef DH_ARRAY(uint8_t) dh_u8s;
typedef DH_ARRAY(uint32_t) dh_u32s;

#ifdef DH_FAULTS
/* Sanitizer builds only: the allocation after the next `count` fails. Returns the old count. */
int64_t dh_fail_allocation(int64_t count);
#endif

#if defined(__GNUC__) || defined(__clang__)
#define DH_INLINE static inline __attribute__((always_inline))
#define DH_UNLIKELY(condition) __builtin_expect(!!(condition), 0)
#define DH_UNROLL _Pragma("GCC unroll 16")
/* Before a choice between two values that no CPU can predict, so that it takes no branch. */
#define DH_COMPUTE_BOTH(a, b) __asm__("" : "+r"(a), "+r"(b))
#define dh_prefetch(address) __builtin_prefetch(address)
#define dh_lowest_bit(word) ((unsigned)__builtin_ctzll(word))
#define dh_atomic_add(address, value) __atomic_fetch_add(address, value, __ATOMIC_RELAXED)
#else
#include <intrin.h>
#define DH_INLINE static __forceinline
#define DH_UNLIKELY(condition) (condition)
#define DH_UNROLL
#define DH_COMPUTE_BOTH(a, b)
#define dh_prefetch(address) ((void)(address))
#define dh_atomic_add(address, value)                                                              \
    _InterlockedExchangeAdd64((volatile __int64 *)(address), (__int64)(value))
static inline unsigned dh_lowest_bit(uint64_t word) {
    unsigned long index;
    _BitScanForward64(&index, word);
    return index;
}
#endif

#define DH_MIN(a, b) ((a) < (b) ? (a) : (b))
#define DH_MAX(a, b) ((a) > (b) ? (a) : (b))

DH_INLINE uint64_t dh_load64(const uint8_t *bytes) {
    uint64_t word;
    memcpy(&word, bytes, sizeof word);
    return word;
}

#endif
