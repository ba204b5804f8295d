//! The elementary functions on intervals. Like the rest of the arithmetic, they have no branches.

use super::interval::{Interval, UNDERFLOW, down, greater, lesser, up};
use super::series::{self, ANGLE_ERROR, RELATIVE_ERROR};

/// The largest exponent of [`Interval::small_power`].
pub(super) const LARGEST_SMALL_POWER: u8 = 15;

/// The interval between two results of an elementary function, widened by their error.
#[inline(always)]
fn widened(low: f64, high: f64) -> Interval {
    Interval::new(
        low - low.abs() * RELATIVE_ERROR,
        high + high.abs() * RELATIVE_ERROR,
    )
}

/// As [`widened`], for a function that is never negative and may underflow.
#[inline(always)]
fn widened_positive(low: f64, high: f64) -> Interval {
    let Interval { low, high } = widened(low, high);
    Interval::new(greater(0.0, low - UNDERFLOW), high + UNDERFLOW)
}

#[inline(always)]
fn is_whole(number: f64) -> bool {
    // From here on, every float is a whole number.
    const FIRST_COARSE: f64 = (1u64 << 52) as f64;
    let magnitude = number.abs();
    (magnitude >= FIRST_COARSE) | ((magnitude + FIRST_COARSE) - FIRST_COARSE == magnitude)
}

impl Interval {
    #[inline(always)]
    pub(super) fn exp(self) -> Self {
        widened_positive(series::exp(self.low), series::exp(self.high))
    }

    #[inline(always)]
    pub(super) fn log(self) -> Self {
        widened(series::log(self.low), series::log(self.high)).only_if(self.low > 0.0)
    }

    /// The sine, given the sine and cosine of the middle. They must be at least as accurate as
    /// those of [`series::sin_cos`].
    #[inline(always)]
    pub(super) fn sin(self, (sine, cosine): (f64, f64)) -> Self {
        self.wave(sine, cosine)
    }

    /// The counterpart of [`Interval::sin`].
    #[inline(always)]
    pub(super) fn cos(self, (sine, cosine): (f64, f64)) -> Self {
        self.wave(cosine, sine)
    }

    /// The values of the sine or cosine, from its `value` and `slope` at the middle.
    ///
    /// For both, f(m + d) = f(m) cos d + f'(m) sin d, where |sin d| <= |d| and
    /// 0 <= 1 - cos d <= d^2 / 2. So no multiples of pi have to be located.
    #[inline(always)]
    fn wave(self, value: f64, slope: f64) -> Self {
        let radius = lesser(4.0, self.distance_from(self.middle()));
        let sideways = slope.abs() * radius;
        let bend = -value * radius * radius * 0.5;
        // The absolute error of the value and the slope counts up to 1 + 4 + 8 times.
        let angle = lesser(self.middle().abs(), series::LARGEST_ANGLE);
        let underflow = if radius == 0.0 { 0.0 } else { UNDERFLOW };
        let absolute = 16.0 * ANGLE_ERROR * angle + underflow;
        let rounding = 2.0 * RELATIVE_ERROR * (value.abs() + sideways + bend.abs()) + absolute;
        let low = down(value - sideways + lesser(bend, 0.0) - rounding);
        let high = up(value + sideways + greater(bend, 0.0) + rounding);
        Self::new(greater(-1.0, low), lesser(1.0, high))
    }

    /// Only a whole exponent that is known exactly allows a negative base.
    #[inline(always)]
    pub(super) fn power(self, exponent: Self) -> Self {
        let is_integer = (exponent.low == exponent.high) & is_whole(exponent.low);
        let is_odd = is_integer & !is_whole(exponent.low * 0.5);
        let is_zeroth = is_integer & (exponent.low == 0.0);
        let size = self.abs();
        let is_defined = (is_integer | (self.low >= 0.0))
            & ((size.low > 0.0) | (exponent.low > 0.0) | is_zeroth);
        // The power of 0 is known, so the logarithm may take any other number in its place.
        let high = if size.high > 0.0 { size.high } else { 1.0 };
        let low = if size.low > 0.0 { size.low } else { high };
        let power = Self { low, high }.log().multiply(exponent).exp();
        let least = if size.low > 0.0 { power.low } else { 0.0 };
        let most = if size.high > 0.0 { power.high } else { 0.0 };
        let (may_be_negative, is_negative) =
            (is_odd & (self.low < 0.0), is_odd & (self.high < 0.0));
        let low = if may_be_negative { -most } else { least };
        let high = if is_negative { -least } else { most };
        Self::new(
            if is_zeroth { 1.0 } else { low },
            if is_zeroth { 1.0 } else { high },
        )
        .only_if(is_defined & self.is_known() & exponent.is_known())
    }

    /// The power with an `exponent` from 1 to [`LARGEST_SMALL_POWER`], by repeated squaring. Its
    /// error is that of one rounding less than the exponent.
    #[inline(always)]
    pub(super) fn small_power(self, exponent: u8) -> Self {
        /// The power of one number. An odd exponent keeps its sign.
        #[inline(always)]
        fn of(base: f64, exponent: u8) -> Interval {
            let (mut size, mut square) = (1.0, base.abs());
            for bit in 0..4 {
                size *= if exponent >> bit & 1 == 1 {
                    square
                } else {
                    1.0
                };
                square *= square;
            }
            let power = widened_positive(size, size);
            Interval {
                low: if base < 0.0 { -power.high } else { power.low },
                high: if base < 0.0 { -power.low } else { power.high },
            }
        }
        let (is_odd, size) = (exponent % 2 == 1, self.abs());
        let low = if is_odd { self.low } else { size.low };
        let high = if is_odd { self.high } else { size.high };
        Self::new(of(low, exponent).low, of(high, exponent).high)
    }
}
