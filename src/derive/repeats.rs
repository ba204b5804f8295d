//! Narrows the intervals of a formula in which an input occurs more than once.
//!
//! Plain interval arithmetic takes each occurrence for an input of its own, so that the interval of
//! `x - 0.9 * x` is 19 times too wide. By the mean value theorem, f(x) lies in f(c) + f'(X) (X - c)
//! for any x and c in the interval X. Where the slope has one sign, the ends of X as c give the
//! exact range. That takes several evaluations, so only the points with the widest intervals get
//! it.

use super::formula::{Binary, Unary};
use super::interval::{Interval, greater, lesser};
use super::program::{Node, Operation, Program};
use super::strip::Strip;

/// The pointwise operations at the top of a formula, as a function of their inputs.
pub(super) struct Repeats<'a> {
    /// The fields, derivatives and reductions below those operations, each listed once.
    pub(super) inputs: Vec<&'a Node>,
    /// The numbers of the inputs that have an error and occur more than once.
    repeated: Vec<usize>,
    /// The operations, in which [`Operation::Field`] has the number of an input.
    root: Node,
}

impl<'a> Repeats<'a> {
    /// Gives `None` if no input is repeated. `is_exact` tells the fields that have no error.
    pub(super) fn find(program: &'a Program, is_exact: &dyn Fn(usize) -> bool) -> Option<Self> {
        let mut repeats = Self::of(&program.root);
        let inputs = &repeats.inputs;
        (repeats.repeated).retain(|&input| program.degree(inputs[input], is_exact) > 0);
        (!repeats.repeated.is_empty()).then_some(repeats)
    }

    pub(super) fn of(root: &'a Node) -> Self {
        let mut counted = Vec::new();
        let root = number_inputs(root, &mut counted);
        Self {
            root,
            repeated: Vec::from_iter((0..counted.len()).filter(|&input| counted[input].1 > 1)),
            inputs: counted.into_iter().map(|(input, _)| input).collect(),
        }
    }

    /// Narrows these `points` of the formula's `strip`, given the strips of its `inputs`.
    pub(super) fn narrow(&self, strip: &mut Strip, points: &[usize], inputs: &[Strip]) {
        let inputs = Vec::from_iter(inputs.iter().map(|input| input.picked(points)));
        let slope = |&input: &usize| {
            let (_, slope) = evaluate(&self.root, &inputs, Some(input));
            slope.expect("the input occurs in the formula")
        };
        let slopes = Vec::from_iter(self.repeated.iter().map(slope));
        let [lowest, highest] = [false, true].map(|is_upper| self.end(&inputs, &slopes, is_upper));
        let (lows, highs) = (&mut strip.low[..], &mut strip.high[..]);
        for ((&at, &low), &high) in points.iter().zip(&*lowest.low).zip(&*highest.high) {
            // An end that is unknown leaves the old one.
            (lows[at], highs[at]) = (greater(low, lows[at]), lesser(high, highs[at]));
        }
    }

    /// Intervals that contain the formula's values, and are tightest at the upper or the lower end.
    fn end(&self, inputs: &[Strip], slopes: &[Strip], is_upper: bool) -> Strip {
        let mut centres = Vec::from_iter(inputs.iter().map(Strip::clone));
        for (&input, slope) in self.repeated.iter().zip(slopes) {
            centres[input].zip(
                slope,
                #[inline(always)]
                move |input, slope| {
                    let (rises, falls) = (slope.low >= 0.0, slope.high <= 0.0);
                    let end = if rises == is_upper {
                        input.high
                    } else {
                        input.low
                    };
                    Interval::point(if rises | falls { end } else { input.middle() })
                },
            );
        }
        let (mut sum, _) = evaluate(&self.root, &centres, None);
        for (&input, slope) in self.repeated.iter().zip(slopes) {
            let offset = inputs[input]
                .clone()
                .with(Binary::Subtract, &centres[input]);
            sum.combine(Binary::Add, &offset.with(Binary::Multiply, slope));
        }
        sum
    }
}

/// A copy of `node` in which each input is replaced by its place in `counted`, where its
/// occurrences are counted.
fn number_inputs<'a>(node: &'a Node, counted: &mut Vec<(&'a Node, usize)>) -> Node {
    let operation = match &node.operation {
        Operation::Constant(number) => Operation::Constant(*number),
        Operation::Unary(function, operand) => {
            Operation::Unary(*function, Box::new(number_inputs(operand, counted)))
        }
        Operation::Binary(operator, operands) => {
            let operands = operands.each_ref().map(|node| number_inputs(node, counted));
            Operation::Binary(*operator, Box::new(operands))
        }
        Operation::Field(_) | Operation::Reduced(_) | Operation::Diff(_) => {
            let known = counted.iter().position(|(known, _)| *known == node);
            let input = known.unwrap_or(counted.len());
            counted.extend(known.is_none().then_some((node, 0)));
            counted[input].1 += 1;
            Operation::Field(input)
        }
    };
    Node { axes: 0, operation }
}

/// The intervals of `node`, and of its slope with respect to the input `varied` if it depends on
/// that. At a kink the slope's interval has those of both sides.
pub(super) fn evaluate(
    node: &Node,
    inputs: &[Strip],
    varied: Option<usize>,
) -> (Strip, Option<Strip>) {
    let constant = |number: f64| Strip::filled(inputs[0].len(), number);
    match &node.operation {
        Operation::Constant(number) => (constant(*number), None),
        Operation::Field(input) => {
            let slope = (varied == Some(*input)).then(|| constant(1.0));
            (inputs[*input].clone(), slope)
        }
        Operation::Unary(function, operand) => {
            let (operand, slope) = evaluate(operand, inputs, varied);
            let value = operand.clone().after(*function);
            let chain = |slope: Strip| {
                slope.with(Binary::Multiply, &derivative(*function, operand, &value))
            };
            let slope = slope.map(chain);
            (value, slope)
        }
        Operation::Binary(operator, operands) => {
            let (left, left_slope) = evaluate(&operands[0], inputs, varied);
            let (right, right_slope) = evaluate(&operands[1], inputs, varied);
            let value = left.clone().with(*operator, &right);
            let term = |slope: Option<Strip>, is_left: bool| {
                let (slope, partial) =
                    (slope?, partial(*operator, [&left, &right], &value, is_left));
                Some(slope.with(Binary::Multiply, &partial))
            };
            let terms = term(left_slope, true)
                .into_iter()
                .chain(term(right_slope, false));
            let slope = terms.reduce(|sum, term| sum.with(Binary::Add, &term));
            (value, slope)
        }
        Operation::Reduced(_) | Operation::Diff(_) => unreachable!("these are inputs"),
    }
}

/// The derivative of a `function` that has this `value` at its `operand`.
fn derivative(function: Unary, operand: Strip, value: &Strip) -> Strip {
    let constant = |number: f64| Strip::filled(value.len(), number);
    match function {
        Unary::Negate => constant(-1.0),
        Unary::Square => operand.with(Binary::Multiply, &constant(2.0)),
        Unary::Power(1) => constant(1.0),
        Unary::Power(exponent) => (operand.after(Unary::Power(exponent - 1)))
            .with(Binary::Multiply, &constant(exponent.into())),
        Unary::Sqrt => constant(0.5).with(Binary::Divide, value),
        Unary::Abs => step(operand, -1.0),
        Unary::Exp => value.clone(),
        Unary::Log => constant(1.0).with(Binary::Divide, &operand),
        Unary::Sin => operand.after(Unary::Cos),
        Unary::Cos => operand.after(Unary::Sin).after(Unary::Negate),
    }
}

/// The derivative of an `operator` with respect to its left or right operand.
fn partial(operator: Binary, [left, right]: [&Strip; 2], value: &Strip, is_left: bool) -> Strip {
    let constant = |number: f64| Strip::filled(value.len(), number);
    let (own, other) = if is_left {
        (left, right)
    } else {
        (right, left)
    };
    match operator {
        Binary::Add => constant(1.0),
        Binary::Subtract => constant(if is_left { 1.0 } else { -1.0 }),
        Binary::Multiply => other.clone(),
        Binary::Divide if is_left => constant(1.0).with(Binary::Divide, right),
        Binary::Divide => (value.clone().with(Binary::Divide, right)).after(Unary::Negate),
        Binary::Power if is_left => {
            (value.clone().with(Binary::Multiply, right)).with(Binary::Divide, left)
        }
        Binary::Power => left.clone().after(Unary::Log).with(Binary::Multiply, value),
        Binary::Min => step(other.clone().with(Binary::Subtract, own), 0.0),
        Binary::Max => step(own.clone().with(Binary::Subtract, other), 0.0),
        Binary::Hypot => own.clone().with(Binary::Divide, value),
    }
}

/// 1 where `strip` is positive, `below` where it is negative, and otherwise all between the two.
fn step(mut strip: Strip, below: f64) -> Strip {
    strip.map(
        #[inline(always)]
        move |interval| Interval {
            low: if interval.low > 0.0 { 1.0 } else { below },
            high: if interval.high < 0.0 { below } else { 1.0 },
        },
    );
    strip
}
