//! Runs the predictor over a chunk. That turns its values into quantized codes, and the errors that
//! those leave into the tail.

use super::base::PredictedChunk;
use super::tail::{Tail, TailBuilder};
use crate::chunk::settings::{ChunkSettings, PlanTargets};
use crate::chunk::values::precision::LARGEST_IN_SWEEP;
use crate::coder::Codes;
use crate::coder::negabinary::dense_planes;
use crate::element::Float;
use crate::machine::scratch::Scratch;
use crate::predictor::{Quantizer, Subband};

/// The result of running the predictor over a chunk.
pub(crate) struct Quantized {
    /// The codes of every subband.
    pub(crate) codes: Codes,
    pub(crate) tail: Tail,
    /// The error that the codes leave at each point, in 8 bits, for measuring plans. It is empty if
    /// no plans are to be measured.
    pub(crate) leftovers: Scratch<i8>,
}

/// Quantizes `values`, and fills in what `chunk` says of the codes: those in the base, and each
/// subband's number of planes. Returns `None` if the predictor came near overflow.
pub(crate) fn quantize<T: Float>(
    chunk: &mut PredictedChunk<T>,
    values: &[T],
    settings: &ChunkSettings,
) -> Option<Quantized> {
    let mut leftovers = Scratch::new(if settings.plans != PlanTargets::None {
        chunk.len
    } else {
        0
    });
    let (scheme, steps) = (&chunk.scheme, &chunk.steps());
    let lens: Vec<_> = scheme.subbands.iter().map(Subband::len).collect();
    let tail = TailBuilder::new(chunk, values, settings.bound, &mut leftovers);
    let codes = Codes::collect(&lens, chunk.tile_len, |store| {
        let quantizer = Quantizer {
            scheme,
            originals: values,
            steps,
            store,
        };
        quantizer.run(chunk.root.widen(), &|first, part| tail.take(first, part));
    });
    let (tail, in_base) = (tail.finish(), chunk.base_subbands());
    chunk.base_codes = (0..in_base)
        .map(|subband| codes.tile(subband, 0).codes().collect())
        .collect();
    for (subband, summary) in chunk
        .subbands
        .iter_mut()
        .zip(&codes.summaries)
        .skip(in_base)
    {
        (subband.planes, subband.dense_planes) =
            (summary.planes, dense_planes(&summary.shares_reaching));
    }
    let is_sound = tail.extremes.error.max(tail.extremes.value) < LARGEST_IN_SWEEP;
    is_sound.then_some(Quantized {
        codes,
        tail,
        leftovers,
    })
}
