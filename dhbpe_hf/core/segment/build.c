#include "build.h"

#include "batch.h"

dh_status dh_segmenter_build(dh_segmenter *s, const dh_bytes *tokens, const uint16_t *bonuses,
                             size_t count, bool mirrored) {
    *s = (dh_segmenter){.mirrored = mirrored};
    DH_TRY(dh_automaton_build(&s->automaton, tokens, count, mirrored));
    if (!(s->bonuses = dh_alloc_zeroed(count, sizeof *s->bonuses))) return DH_NO_MEMORY;
    if (bonuses) memcpy(s->bonuses, bonuses, count * sizeof *bonuses);
    return dh_batch_prepare(s);
}

void dh_segmenter_free(dh_segmenter *s) {
    dh_automaton_free(&s->automaton);
    dh_free(s->bonuses);
    dh_free(s->endings);
    dh_free(s->gains);
}
