#include "unicode.h"

const uint32_t dh_unicode_runs[] = {
#include "unicode_runs.h"
};
const size_t dh_unicode_run_count = sizeof dh_unicode_runs / sizeof *dh_unicode_runs;

uint8_t dh_basic_plane[0x10000 + 3];

uint8_t dh_search_runs(const uint32_t *runs, size_t count, uint32_t code) {
    size_t low = 0, high = count;
    while (high - low > 1) {
        size_t middle = (low + high) / 2;
        if (runs[middle] >> 8 <= code) low = middle;
        else high = middle;
    }
    return (uint8_t)runs[low];
}

uint8_t dh_search_classes(uint32_t code) {
    return dh_search_runs(dh_unicode_runs, dh_unicode_run_count, code);
}

void dh_unicode_init(void) {
    size_t run = 0;
    for (uint32_t code = 0; code < 0x10000; code++) {
        run += dh_unicode_runs[run + 1] >> 8 == code;
        dh_basic_plane[code] = (uint8_t)dh_unicode_runs[run];
    }
}
