//! Estimates the size of an array's archive at several bounds, by compressing samples of it.
//!
//! At loose bounds a few places hold most of the bytes, so those take a *wide* sample: several
//! boxes of a large array, or all of a small one. Once values take some bits each, every part of
//! the array grows about alike. A *narrow* sample of one box then tells what each tighter bound
//! adds.

mod boxes;

use std::io;

use libm::{exp2, log2};

use super::feed::Feed;
use super::options::{Bound, Options, Plans};
use crate::chunk::{ArraySurvey, Exclusions};
use crate::description::{Description, Order};
use crate::error::Result;
use crate::files::input::Input;
use crate::files::stored::StoredInput;
use crate::grid::{Extent, shape_of, volume, whole};
use boxes::StoredArray;

/// An array of up to this many values has no narrow sample, since a box would be much of it.
const MOST_UNSAMPLED: u64 = 1 << 20;
/// An array of up to this many values is its own wide sample. Its few boxes would differ too much.
const MOST_WHOLE: u64 = 1 << 22;
/// From this many bits per value on, the narrow sample takes over.
const DENSE_BITS: f64 = 2.0;
/// Sizes within this factor of each other count as the same.
const SAME_SIZE: f64 = 1.03;
/// Values count as noise where a halving of the bound costs this many bits for each that varies.
const NOISE_BITS: f64 = 0.9;

/// An array that has been surveyed, and whose samples are chosen.
pub(crate) struct SampledArray<'a> {
    array: StoredArray<'a>,
    options: Options,
    /// `None` if the whole array is the wide sample.
    wide: Option<Sample>,
    narrow: Option<Sample>,
    /// The share of the array's values that vary.
    varying: f64,
    /// The least and greatest valid value, which is found from all values.
    pub(crate) range: Option<[f64; 2]>,
}

/// Boxes of an array, copied to form an array of their own.
struct Sample {
    bytes: Vec<u8>,
    description: Description,
    /// The shape of one box.
    chunk: Vec<usize>,
    /// The share of the first box's values that vary.
    varying: f64,
}

impl Sample {
    fn of(array: &StoredArray, boxes: &[Extent]) -> Self {
        let (bytes, shape) = array.stack(boxes);
        Self {
            bytes,
            description: Description {
                shape,
                order: Order::C,
                dimensions: Vec::new(),
                ..array.description.clone()
            },
            chunk: shape_of(&boxes[0]),
            varying: array.varying_share(&boxes[0]),
        }
    }
}

impl<'a> SampledArray<'a> {
    /// Reads `input`. Of the `options`, only the effort, fills, kept values and resources count.
    pub(crate) fn new(input: Input<'a>, options: &Options) -> Result<Self> {
        let mut options = Options {
            effort: options.effort,
            fills: options.fills.clone(),
            keep: options.keep.clone(),
            resources: options.resources.clone(),
            ..Options::new(Bound::Absolute(0.0))
        };
        options.resources.progress = None;
        let (description, grid) = options.apply_to(&input.description)?;
        let array = StoredArray {
            values: StoredInput::new(input.values, &description)?,
            description,
        };
        // The samples come first, since the survey gives back the pages that it has read.
        let (count, varying) = (
            array.description.value_count(),
            array.varying_share(&whole(&array.shape())),
        );
        let (mut wide, mut narrow) = (None, None);
        if count > MOST_UNSAMPLED {
            let (boxes, median) = array.typical_boxes();
            wide = (count > MOST_WHOLE).then(|| Sample::of(&array, &boxes));
            // A box that is mostly missing would say little of the rest.
            narrow =
                Some(Sample::of(&array, &[median])).filter(|sample| sample.varying > varying / 2.0);
        }
        if wide.is_some() {
            // The plans of a large array take few bytes, but those of a box take much time.
            options.plans = Plans::None;
        }
        let (description, resources) = (&array.description, &options.resources);
        let workers =
            resources.workers(grid.len(), grid.chunk_values() * description.dtype.parts())?;
        let feed = Feed::new(array.values.again(), description, grid, true, resources)?;
        let surveys = feed.survey(&workers, &Exclusions::of(description))?;
        let range = ArraySurvey::of(&surveys, description.dtype).range;
        drop((feed, workers));
        Ok(Self {
            array,
            options,
            wide,
            narrow,
            varying,
            range,
        })
    }

    /// The array's description, with the fills and kept values of the options.
    pub(crate) fn description(&self) -> &Description {
        &self.array.description
    }

    /// The bytes to expect at each of these absolute `bounds`, which fall.
    pub(crate) fn sizes(&self, bounds: &[f64]) -> Result<Vec<u64>> {
        let count = self.description().value_count() as f64;
        let parts = self.description().dtype.parts() as f64;
        // The array's bits per value are `offset` plus `scale` times those of the sample.
        let (mut sample, mut offset, mut scale) = (self.wide.as_ref(), 0.0, 1.0);
        let (mut narrow, mut rates) = (self.narrow.as_ref(), Vec::<f64>::new());
        // The present sample's bits per value without loss, once they are needed.
        let mut lossless_bits = None;
        for (place, &bound) in bounds.iter().enumerate() {
            let rate = offset + scale * self.bitrate(sample, bound)?;
            let has_stalled = rates
                .last()
                .is_some_and(|before| rate <= before * SAME_SIZE);
            rates.push(rate);
            if bound == 0.0 {
                rates.resize(bounds.len(), rate);
                break;
            }
            // Values of few digits are exact long before the last bound, and slow to compress so.
            if has_stalled {
                let bits = lossless_bits.map_or_else(|| self.bitrate(sample, 0.0), Ok)?;
                let lossless = offset + scale * *lossless_bits.insert(bits);
                if lossless <= rate * SAME_SIZE {
                    rates.resize(bounds.len(), lossless);
                    break;
                }
            }
            if let Some(narrow) =
                narrow.take_if(|_| rate >= DENSE_BITS * parts && place + 1 < bounds.len())
            {
                (sample, lossless_bits) = (Some(narrow), None);
                scale = self.varying / narrow.varying;
                offset = rate - scale * self.bitrate(sample, bound)?;
            }
        }
        let bytes = |rate: f64| (rate * count / 8.0).round() as u64;
        Ok(rates.into_iter().map(bytes).collect())
    }

    /// The bits per value that a `sample`, or else the whole array, takes at an absolute `bound`.
    fn bitrate(&self, sample: Option<&Sample>, bound: f64) -> Result<f64> {
        let mut options = self.options.clone();
        options.bound = Bound::Absolute(bound);
        let input = match sample {
            Some(sample) => {
                options.chunk = Some(sample.chunk.clone());
                Input::from_bytes(&sample.bytes, sample.description.clone())?
            }
            None => Input::new(
                self.description().clone(),
                self.array.values.again(),
                Vec::new(),
            ),
        };
        let count = volume(&input.description.shape);
        Ok(8.0 * super::compress_to(input, &options, io::sink())?.bytes as f64 / count as f64)
    }

    /// The bound below which each halving costs about a bit for each value that varies, given the
    /// array's `sizes` at falling `bounds`. It is `None` if no stretch between them is so steep.
    pub(crate) fn noise_bound(&self, bounds: &[f64], sizes: &[u64]) -> Option<f64> {
        let array = self.description();
        let varying = self.varying * array.value_count() as f64 * array.dtype.parts() as f64;
        // Each stretch between two bounds, as the logarithm of its middle and its bits per halving.
        let stretch = |(bounds, sizes): (&[f64], &[u64])| {
            let [looser, tighter] = [bounds[0], bounds[1]].map(log2);
            let bits = 8.0 * (sizes[1] as f64 - sizes[0] as f64) / varying;
            ((looser + tighter) / 2.0, bits / (looser - tighter))
        };
        let stretches = Vec::from_iter(bounds.windows(2).zip(sizes.windows(2)).map(stretch));
        let first =
            (stretches.iter()).position(|&(_, slope)| slope >= NOISE_BITS && slope.is_finite())?;
        let (middle, slope) = stretches[first];
        let crossing = first.checked_sub(1).map_or(middle, |before| {
            let (looser, gentler) = stretches[before];
            middle + (looser - middle) * (slope - NOISE_BITS) / (slope - gentler)
        });
        // The figure is good to a factor of two or three, so more digits would mislead.
        format!("{:.0e}", exp2(crossing)).parse().ok()
    }
}
