"""MinGram-PP (Land): MinGram that prunes a tenth at a time, by PathPiece's deletion loss."""

from ...util.progress import progress_bar
from ..exposure import deletion_loss
from .merges import Merges
from .mingram import Model
from .selection import Selection, Settings


def select(merges: Merges, n_learned: int, settings: Settings) -> Selection:
    model = Model(merges, n_learned, settings)
    with progress_bar("Pruning", merges.progress, model.excess, "token") as bar:
        while before := model.excess:
            model.train()
            loss = deletion_loss(model.segmenter(), merges.table)
            model.drop(max(1, (len(model.alive) - 256) // 10), loss)
            bar.update(before - model.excess)
    return model.selection()
