//! The compressor's sweep: turns values into codes, and what they leave into the tail.

use std::ops::RangeInclusive;

use super::base::{PassCodes, Predicted};
use super::tail::{Tail, TailBuilder};
use crate::chunk::settings::Settings;
use crate::chunk::values::precision::LARGEST_IN_SWEEP;
use crate::coder::negabinary::dense_planes;
use crate::coder::{PlanesBuilder, Radix};
use crate::element::Float;
use crate::machine::scratch::Scratch;
use crate::predictor::Sweep;

pub(crate) struct Quantized {
    pub(crate) tail: Tail,
    /// The range of each pass's codes.
    pub(crate) codes: Vec<RangeInclusive<i64>>,
    /// A coarse copy of what the predictor leaves, if plans are to be measured.
    pub(crate) residuals: Scratch<i8>,
}

/// Quantizes every pass into `chunk`. None if it came near overflow.
pub(crate) fn quantize<T: Float>(
    chunk: &mut Predicted<T>,
    finenesses: Vec<u8>,
    values: &[T],
    settings: &Settings,
) -> Option<Quantized> {
    let passes = &chunk.scheme.passes;
    let mut residuals = Scratch::new(if settings.parameters.plans.is_some() {
        chunk.len
    } else {
        0
    });
    let steps: Vec<_> = finenesses
        .iter()
        .map(|&fineness| chunk.step(fineness))
        .collect();
    let builders: Vec<_> = passes
        .iter()
        .map(|pass| PlanesBuilder::new(Radix::MinusTwo, pass.lattice.len(), chunk.tile_len))
        .collect();
    let tail = TailBuilder::new(chunk, values, settings.bound, &mut residuals);
    let correct = |pass: usize, first: usize, predictions: &mut [f64]| {
        let mut codes = Scratch::new(predictions.len());
        chunk
            .scheme
            .quantize(values, pass, first, steps[pass], predictions, &mut codes);
        builders[pass].store(first, &mut codes);
    };
    Sweep {
        scheme: &chunk.scheme,
        root: chunk.root.widen(),
        correct: &correct,
    }
    .visit(&|first, part| tail.take(first, part));
    let tail = tail.finish();
    let finish = |(builder, fineness): (PlanesBuilder, u8)| {
        let (planes, codes) = builder.finish(0);
        (
            PassCodes {
                fineness,
                dense_planes: dense_planes(&planes.tiles),
                planes,
            },
            codes,
        )
    };
    let codes: Vec<_>;
    (chunk.passes, codes) = builders.into_iter().zip(finenesses).map(finish).unzip();
    let is_sound = tail.extremes.error.max(tail.extremes.value) < LARGEST_IN_SWEEP;
    is_sound.then_some(Quantized {
        tail,
        codes,
        residuals,
    })
}
