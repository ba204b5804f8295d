//! Watches a variable's values on their way into the compressor, for what names do not tell:
//! that the variable is a mask, holds classes, or is a running total.
//!
//! Watching spares a second pass over the input. Ordinary data is ruled out within a few values.

use std::io::{self, Read};
use std::sync::{Arc, Mutex};

use crate::element::DType;
use crate::error::{During, Result};
use crate::files::input::InputValues;
use crate::formats::{Role, Schema, split_path};
use crate::machine::locks::lock;

/// About this many points of each time step are compared with the same points of the next step.
const FOLLOWED_POINTS: usize = 1 << 12;
/// A running total must rise at least this often. Fewer rises without a fall could be chance.
const LEAST_RISES: u64 = 32;
/// A variable whose name or attributes call it accumulated may fall once for this many rises, since
/// models reset their totals now and then.
const RISES_PER_FALL: u64 = 4;

/// What a variable's values have shown so far.
pub(super) struct ValueSurvey {
    dtype: DType,
    fills: Vec<f64>,
    /// The first bytes of a value that a read has cut in two.
    partial: Vec<u8>,
    /// Up to three of the distinct values so far. It is `None` once they rule out both a mask and a
    /// map of classes.
    whole_numbers: Option<Vec<f64>>,
    /// Whether the variable's name or attributes call it a class, type, code or index.
    suggests_classes: bool,
    /// The rises and falls over time. It is `None` once a running total is ruled out.
    steps: Option<TimeSteps>,
}

impl ValueSurvey {
    /// Starts to watch `array`, which holds the physical values of `variable`.
    pub(super) fn attach(
        array: &mut crate::Input<'static>,
        (schema, roles): (&Schema, &[Role]),
        variable: usize,
    ) -> Arc<Mutex<Self>> {
        let survey = Arc::new(Mutex::new(Self {
            dtype: array.description.dtype,
            fills: array.description.fills.clone(),
            partial: Vec::new(),
            whole_numbers: Some(Vec::new()),
            suggests_classes: schema.suggests_classes(variable),
            steps: TimeSteps::of(schema, roles, variable),
        }));
        match &mut array.values {
            InputValues::Borrowed(bytes) => lock(&survey).watch(bytes),
            InputValues::Mapped(map, range) => lock(&survey).watch(&map[range.clone()]),
            InputValues::Stream(stream) => {
                let inner = std::mem::replace(stream, Box::new(io::empty()));
                *stream = Box::new(Watched(inner, survey.clone()));
            }
        }
        survey
    }

    /// The role that the values of `array` show, for a caller that does not compress them. It
    /// reads only until they have ruled out a mask and classes.
    pub(super) fn role_of(
        mut array: crate::Input<'static>,
        file: (&Schema, &[Role]),
        variable: usize,
    ) -> Result<Role> {
        let survey = Self::attach(&mut array, file, variable);
        if let InputValues::Stream(stream) = &mut array.values {
            let mut block = [0; 1 << 14];
            let mut read = || stream.read(&mut block).during("cannot read the input");
            while lock(&survey).whole_numbers.is_some() && read()? > 0 {}
        }
        Ok(lock(&survey).role())
    }

    /// The role that the values show. Just two whole numbers make a mask, and more of them make
    /// flags if the variable is called a class or the like.
    pub(super) fn role(&self) -> Role {
        match self.whole_numbers.as_ref().map(Vec::len) {
            Some(2) => Role::Mask,
            Some(3..) => Role::Flag,
            _ => Role::Data,
        }
    }

    /// Whether the values accumulate over time, as total rainfall does.
    pub(super) fn is_running_total(&self) -> bool {
        (self.steps.as_ref())
            .is_some_and(|steps| steps.rises >= LEAST_RISES.max(steps.falls * RISES_PER_FALL))
    }

    /// Takes the next `bytes` of the values, which may start or end within a value.
    fn watch(&mut self, mut bytes: &[u8]) {
        let size = self.dtype.size();
        if !self.partial.is_empty() {
            let rest;
            (rest, bytes) = bytes.split_at(bytes.len().min(size - self.partial.len()));
            self.partial.extend(rest);
            if self.partial.len() == size {
                let word = std::mem::take(&mut self.partial);
                self.take(&word);
            }
        }
        let mut words = bytes.chunks_exact(size);
        while (self.whole_numbers.is_some() || self.steps.is_some())
            && let Some(word) = words.next()
        {
            self.take(word);
        }
        self.partial.extend(words.remainder());
    }

    /// Takes the next value, as its little-endian bytes.
    fn take(&mut self, word: &[u8]) {
        let value = match (self.dtype, word.try_into(), word.try_into()) {
            (DType::F32, Ok(word), _) => f32::from_le_bytes(word).into(),
            (DType::F64, _, Ok(word)) => f64::from_le_bytes(word),
            _ => f64::NAN,
        };
        let value = Some(value).filter(|value| value.is_finite() && !self.fills.contains(value));
        if let (Some(seen), Some(value)) = (&mut self.whole_numbers, value)
            && !seen.contains(&value)
        {
            if value.fract() != 0.0 || seen.len() == 2 && !self.suggests_classes {
                self.whole_numbers = None;
            } else if seen.len() < 3 {
                seen.push(value);
            }
        }
        self.steps.take_if(|steps| !steps.follow(value));
    }
}

/// Counts how often sampled points rise and fall from one time step to the next.
struct TimeSteps {
    /// The length of the time axis.
    count: usize,
    /// The number of consecutive values that belong to one time step.
    step_len: usize,
    /// The distance between the points that are followed. It is odd, so that they do not all fall
    /// in one column of a grid of even width.
    spacing: usize,
    /// The time step of the next value.
    step: usize,
    /// The position of the next value within its time step.
    point: usize,
    /// The value of each followed point in the step before.
    previous: Vec<Option<f64>>,
    rises: u64,
    falls: u64,
    /// Whether the variable is called accumulated, so that a fall does not rule out a running
    /// total.
    may_fall: bool,
}

impl TimeSteps {
    /// Starts to count for `variable`, or returns `None` if it has no time axis with at least two
    /// steps.
    fn of(schema: &Schema, roles: &[Role], variable: usize) -> Option<Self> {
        let axis = schema.dimensions_of(variable).position(|dimension| {
            let name = split_path(&dimension.path).1.to_lowercase();
            let mut variables = schema.variables.iter().zip(roles);
            let is_time = dimension.is_unlimited
                || name.contains("time")
                || ["t", "step"].contains(&&*name)
                || variables.any(|(own, &role)| role == Role::Time && own.path == dimension.path);
            is_time && dimension.length > 1
        })?;
        let shape = schema.shape(variable);
        let step_len: usize = shape[axis + 1..].iter().product();
        let spacing = (step_len / FOLLOWED_POINTS) | 1;
        Some(Self {
            count: shape[axis],
            step_len,
            spacing,
            step: 0,
            point: 0,
            previous: vec![None; step_len.div_ceil(spacing)],
            rises: 0,
            falls: 0,
            may_fall: schema.suggests_total(variable),
        })
    }

    /// Takes the next value, or `None` for a missing one. Returns whether the variable may still be
    /// a running total.
    fn follow(&mut self, value: Option<f64>) -> bool {
        if self.point.is_multiple_of(self.spacing) {
            let before = std::mem::replace(&mut self.previous[self.point / self.spacing], value);
            if let (Some(before), Some(value), 1..) = (before, value, self.step) {
                self.rises += u64::from(value > before);
                self.falls += u64::from(value < before);
            }
        }
        self.point += 1;
        if self.point == self.step_len {
            (self.point, self.step) = (0, (self.step + 1) % self.count);
        }
        self.may_fall || self.falls == 0 && value.is_none_or(|value| value >= 0.0)
    }
}

/// A reader that shows every byte that passes to a survey.
struct Watched(Box<dyn Read + Send>, Arc<Mutex<ValueSurvey>>);

impl Read for Watched {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = self.0.read(buffer)?;
        lock(&self.1).watch(&buffer[..len]);
        Ok(len)
    }
}
