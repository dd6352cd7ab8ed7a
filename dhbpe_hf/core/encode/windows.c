#include "windows.h"

static void share_out(const size_t whole[2], dh_truncation t, size_t kept[2]) {
    kept[0] = whole[0], kept[1] = whole[1];
    if (whole[0] + whole[1] <= t.limit) return;
    if (t.strategy == DH_LONGEST_FIRST && t.paired) {
        int longer = whole[1] >= whole[0];
        kept[!longer] = DH_MIN(whole[!longer], t.limit / 2);
        kept[longer] = t.limit - kept[!longer];
    } else {
        int cut = t.strategy == DH_ONLY_SECOND;
        kept[cut] = t.limit - DH_MIN(whole[!cut], t.limit);
    }
}

static void place(dh_window *w, int side, size_t start, size_t whole, size_t kept, size_t part,
                  dh_truncation t) {
    size_t skipped = part ? part * (kept - t.stride) : 0;
    w->size[side] = DH_MIN(kept, whole - skipped);
    w->start[side] = start + (t.left ? whole - skipped - w->size[side] : skipped);
}

dh_status dh_make_windows(dh_windows *windows, const dh_encoded *encoded, dh_truncation t,
                          bool *possible) {
    size_t samples = encoded->count / (t.paired ? 2 : 1);
    windows->size = 0;
    *possible = false;
    for (size_t sample = 0; sample < samples; sample++) {
        size_t start[2] = {0}, whole[2] = {0}, kept[2], parts[2] = {1, 1};
        for (size_t side = 0; side <= t.paired; side++) {
            const int64_t *offsets = encoded->offsets + sample + side * samples;
            start[side] = (size_t)offsets[0], whole[side] = (size_t)(offsets[1] - offsets[0]);
        }
        share_out(whole, t, kept);
        if (kept[0] + kept[1] > t.limit) return DH_OK;
        for (int side = 0; side < 2; side++) {
            if (kept[side] == whole[side]) continue;
            if (kept[side] <= t.stride) return DH_OK;
            if (t.overflow)
                parts[side] = 1 + (whole[side] - t.stride - 1) / (kept[side] - t.stride);
        }
        DH_TRY(DH_RESERVE(*windows, parts[0] * parts[1]));
        dh_window *first = windows->items + windows->size, *w = first;
        /* The order: both first parts; each later part of the first text with every part of the
         * second; its first part with the later ones. */
        for (size_t a = 0; a <= parts[0]; a++) {
            for (size_t b = a == parts[0]; b < (a ? parts[1] : 1); b++, w++) {
                place(w, 0, start[0], whole[0], kept[0], a % parts[0], t);
                place(w, 1, start[1], whole[1], kept[1], b, t);
                w->sample = sample;
            }
        }
        windows->size += (size_t)(w - first);
    }
    *possible = true;
    return DH_OK;
}
