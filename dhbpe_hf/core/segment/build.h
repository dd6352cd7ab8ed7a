/* Builds a segmenter, with the tables for each way of running it. */
#ifndef DH_BUILD_H
#define DH_BUILD_H

#include "segmenter.h"

/* `bonuses` may be NULL for none. Free the segmenter also after a failure. */
dh_status dh_segmenter_build(dh_segmenter *segmenter, const dh_bytes *tokens,
                             const uint16_t *bonuses, size_t count, bool mirrored);
void dh_segmenter_free(dh_segmenter *segmenter);

#endif
