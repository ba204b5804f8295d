//! The report that a compression returns.

use crate::description::Description;

/// A report of a compression: the archive's size and bounds, and what was noticed in the data.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The array as the archive describes it.
    pub description: Description,
    /// The archive's size in bytes.
    pub bytes: u64,
    /// The absolute bound that a full retrieval meets.
    pub error_bound: f64,
    /// The pointwise bound that a full retrieval meets, if one was given.
    pub pointwise_bound: Option<f64>,
    /// Well-known markers of missing data, such as -9999, that the input did not declare but that
    /// were taken for fills. They come back exactly, are left out of the range, and count as
    /// missing.
    pub detected_fills: Vec<f64>,
    /// Other repeated values that lie far outside the rest. They come back exactly and are left out
    /// of the range, but do not count as missing.
    pub suspected_markers: Vec<f64>,
    /// How many values lie outside [`Description::valid_range`], not counting fills.
    pub outside_valid_range: u64,
    /// The share of the values that are zero, if that is a tenth or more and they may come back as
    /// something else. [`Options::keep`](crate::Options::keep) prevents that.
    pub unkept_zeros: Option<f64>,
    /// The PSNR of a full retrieval in decibels, if the [objective](crate::Objective) was one. It
    /// is infinite if all values are exact.
    pub psnr: Option<f64>,
    /// Messages for the user on what the search for an objective found.
    pub notes: Vec<String>,
}
