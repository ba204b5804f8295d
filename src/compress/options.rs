//! What the caller asks of a compression, checked and made concrete.

use std::cmp::Ordering;

use crate::chunk::{Effort, Exclusions, Parameters, Settings};
use crate::description::{Description, shape_text};
use crate::element::{DType, fraction_of_range};
use crate::error::{Error, Result, check_bound};
use crate::grid::{ChunkGrid, MAX_CHUNK_VALUES, MAX_CHUNKS};
use crate::machine::resources::{Resources, USUAL_CHUNK_VALUES};

/// The largest error that any value may have after a full retrieval. Zero means bit for bit.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Bound {
    /// In the values' own units.
    Absolute(f64),
    /// As a fraction of the range of the valid values.
    Relative(f64),
}

/// How to compress.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The tightest bound that anyone will need.
    pub bound: Bound,
    /// Compression time against bytes.
    pub effort: Effort,
    /// The shape of a chunk, the unit of region reads. The default has up to 2^24 values.
    pub chunk: Option<Vec<usize>>,
    /// Values that stand for missing data, besides those that the input declares.
    pub fills: Vec<f64>,
    /// Threads and memory.
    pub resources: Resources,
    /// Overrides `effort`, for the benchmark of what each technique contributes.
    pub(crate) parameters: Option<Parameters>,
}

impl Options {
    /// The defaults for `bound`.
    pub fn new(bound: Bound) -> Self {
        Self {
            bound,
            effort: Effort::default(),
            chunk: None,
            fills: Vec::new(),
            resources: Resources::default(),
            parameters: None,
        }
    }

    /// The description that the archive gets, and the chunks.
    pub(crate) fn apply_to(&self, input: &Description) -> Result<(Description, ChunkGrid)> {
        let (Bound::Absolute(bound) | Bound::Relative(bound)) = self.bound;
        check_bound(bound, 0.0)?;
        let mut description = Description {
            fills: Vec::new(),
            ..input.clone()
        };
        for &fill in input.fills.iter().chain(&self.fills) {
            let fill = if input.dtype == DType::F32 {
                f64::from(fill as f32)
            } else {
                fill
            };
            // What is not finite is missing anyway.
            if fill.is_finite() && !description.fills.contains(&fill) {
                description.fills.push(fill);
            }
        }
        description.check()?;
        if let Some((least, greatest)) = input
            .valid_range
            .filter(|(a, b)| a.partial_cmp(b).is_none_or(Ordering::is_gt))
        {
            return Err(Error::InvalidArgument(format!(
                "the valid range {least} to {greatest} holds no value; give its lower end first"
            )));
        }
        let shape = description.slowest_first(&description.shape);
        let grid = match &self.chunk {
            None => ChunkGrid::even(
                &shape,
                self.resources
                    .working_values()
                    .clamp(1 << 16, USUAL_CHUNK_VALUES),
            ),
            Some(chunk) if chunk.len() == shape.len() && !chunk.contains(&0) => {
                let sides = description.slowest_first(chunk).into_iter().zip(&shape);
                ChunkGrid {
                    chunk: sides.map(|(side, &length)| side.min(length)).collect(),
                    shape,
                }
            }
            Some(chunk) => {
                return Err(Error::InvalidArgument(format!(
                    "chunk shape {} does not suit an array of shape {}; \
                     give one positive length per axis",
                    shape_text(chunk),
                    shape_text(&description.shape)
                )));
            }
        };
        if grid.chunk_values() > MAX_CHUNK_VALUES || grid.len() > MAX_CHUNKS {
            return Err(Error::Unsupported(format!(
                "{} chunks of {} values pass the limit of 2^24 chunks of 2^28 values; \
                 check the shape and the chunk shape",
                grid.len(),
                grid.chunk_values()
            )));
        }
        Ok((description, grid))
    }

    /// `range` matters only to a relative bound.
    pub(crate) fn settings(&self, description: &Description, range: Option<[f64; 2]>) -> Settings {
        let (bound, round_bound) = match self.bound {
            Bound::Relative(fraction) => (
                fraction_of_range(fraction, range),
                fraction_of_range(1.0, range),
            ),
            // A bound of few digits was typed. Any other is most likely a round share of the range.
            Bound::Absolute(bound) if format!("{bound:e}").find('e') <= Some(3) => (bound, 1.0),
            Bound::Absolute(bound) => (bound, bound),
        };
        Settings {
            bound: bound.abs(),
            round_bound,
            declared: Exclusions::of(description),
            parameters: self.parameters.unwrap_or(self.effort.parameters()),
            array_values: description.value_count(),
        }
    }
}
