/* On any bytes, valid UTF-8 or not, each vector chunker gives the portable one's chunks. */
#include "../../dhbpe_hf/core/chunk/chunker.h"

#include <assert.h>

#include "../../dhbpe_hf/core/base/simd.h"
#include "../../dhbpe_hf/core/chunk/unicode.h"

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    dh_unicode_init();
    return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    uint8_t *padded = dh_alloc(size + DH_CHUNKER_SLACK, 1);
    memset(padded, size ? data[0] : 0, size + DH_CHUNKER_SLACK); /* what follows must not matter */
    memcpy(padded, data, size);
    uint32_t *plain = dh_alloc(size, 4), *fast = dh_alloc(size + DH_CHUNKER_SLACK, 4);
    for (size_t number = 0; number < dh_chunking_count; number++) {
        const dh_chunking *chunking = dh_chunkings[number];
        dh_simd_select(DH_PORTABLE);
        size_t count = dh_chunk(chunking, data, 0, size, plain) - plain;
        assert(!size || plain[count - 1] == size);
        for (dh_simd_level level = DH_AVX2; level <= DH_AVX512; level++) {
            dh_simd_select(level);
            assert(dh_chunk(chunking, padded, 0, size, fast) == fast + count);
            assert(!memcmp(plain, fast, 4 * count));
        }
    }
    dh_free(padded), dh_free(plain), dh_free(fast);
    return 0;
}
