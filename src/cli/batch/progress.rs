//! The one progress bar of a batch, in which each input counts by its number of values.

use std::sync::{Arc, Mutex};

use super::job::Size;
use crate::cli::report::Reporter;

pub struct Progress(Arc<Mutex<State>>);

struct State {
    reporter: Reporter,
    /// For each input, the percentage of the batch that it makes up, and the fraction of it that
    /// is done.
    inputs: Vec<(f64, f64)>,
    percent: f64,
    finished: usize,
}

impl Progress {
    pub fn new(reporter: &Reporter, sizes: &[Size]) -> Self {
        let weights = || sizes.iter().map(|size| size.total.max(1) as f64);
        let total: f64 = weights().sum();
        let state = State {
            reporter: reporter.clone(),
            inputs: Vec::from_iter(weights().map(|weight| (100.0 * weight / total, 0.0))),
            percent: 0.0,
            finished: 0,
        };
        state.draw();
        Self(Arc::new(Mutex::new(state)))
    }

    /// The function through which the library reports its progress on the input with this `number`.
    pub fn callback(&self, number: usize) -> Arc<dyn Fn(usize, usize) + Send + Sync> {
        let state = self.0.clone();
        Arc::new(move |done, total| {
            if let Ok(mut state) = state.lock() {
                let before = state.percent as usize;
                state.advance(number, done as f64 / total as f64);
                if state.percent as usize > before {
                    state.draw();
                }
            }
        })
    }

    /// Counts the input with this `number` as finished. It always redraws the bar, which the
    /// input's summary has erased.
    pub fn finish(&self, number: usize) {
        if let Ok(mut state) = self.0.lock() {
            state.advance(number, 1.0);
            state.finished += 1;
            state.draw();
        }
    }
}

impl State {
    /// Records that `fraction` of an input is done. The library counts anew for each variable that
    /// it retrieves, so a smaller fraction than before is ignored.
    fn advance(&mut self, number: usize, fraction: f64) {
        let (percentage, done) = &mut self.inputs[number];
        self.percent += *percentage * (fraction - *done).max(0.0);
        *done = done.max(fraction);
    }

    /// Draws the bar, or erases it once all inputs are finished.
    fn draw(&self) {
        let percent = match self.finished == self.inputs.len() {
            true => 100,
            false => (self.percent as usize).min(99),
        };
        let label = format!("{} of {} files", self.finished, self.inputs.len());
        self.reporter.draw_progress(percent, &label);
    }
}
