//! A formula whose names have been looked up, and which points of its inputs it needs.

use super::dimensions::Dimensions;
use super::formula::{Binary, Reducer, Unary};
use super::gradient::with_neighbours;
use super::span::{Axes, Span, Spans, has_axis, restricted};

#[derive(Clone)]
pub(super) struct Program {
    pub(super) dimensions: Dimensions,
    pub(super) root: Node,
    /// Each is computed in full before whatever uses it, and comes after those that it uses itself.
    pub(super) reductions: Vec<Reduction>,
    /// For a [sample](super::sampling), the factor by which it has fewer points along each axis.
    pub(super) thinning: Option<Vec<usize>>,
}

/// A value within the formula.
#[derive(Clone, PartialEq)]
pub(super) struct Node {
    /// The axes along which it varies.
    pub(super) axes: Axes,
    pub(super) operation: Operation,
}

#[derive(Clone, PartialEq)]
pub(super) enum Operation {
    Constant(f64),
    /// The field with this number.
    Field(usize),
    /// The result of the reduction with this number.
    Reduced(usize),
    Unary(Unary, Box<Node>),
    Binary(Binary, Box<[Node; 2]>),
    Diff(Box<Derivative>),
}

#[derive(Clone, PartialEq)]
pub(super) struct Derivative {
    pub(super) operand: Node,
    pub(super) axis: usize,
    /// The length of that axis.
    pub(super) length: usize,
    /// 1 for a first derivative, and 2 for that of one.
    pub(super) order: usize,
    /// The factor by which a sample has fewer points along the axis, or else 1.
    pub(super) thinning: usize,
    pub(super) coordinates: Option<Node>,
}

#[derive(Clone, PartialEq)]
pub(super) struct Reduction {
    pub(super) reducer: Reducer,
    pub(super) operand: Node,
    /// The axes of the operand that the result keeps.
    pub(super) kept: Axes,
}

/// The points that are needed of each field and of each reduction's result, by their numbers.
#[derive(Default)]
pub(super) struct Needs {
    pub(super) fields: Vec<Option<Spans>>,
    pub(super) reductions: Vec<Option<Spans>>,
}

impl Needs {
    /// What it takes to evaluate `node` at `spans`.
    pub(super) fn of(node: &Node, spans: &[Span]) -> Self {
        let mut needs = Self::default();
        needs.add(node, spans);
        needs
    }

    fn add(&mut self, node: &Node, spans: &[Span]) {
        let extend = |list: &mut Vec<Option<Spans>>, number: usize| {
            list.resize(list.len().max(number + 1), None);
            let own = restricted(spans, node.axes);
            let needed = list[number].get_or_insert_with(|| own.clone());
            (needed.iter_mut().zip(own)).for_each(|(needed, own)| *needed = needed.hull(own));
        };
        match &node.operation {
            Operation::Constant(_) => {}
            Operation::Field(field) => extend(&mut self.fields, *field),
            Operation::Reduced(reduction) => extend(&mut self.reductions, *reduction),
            Operation::Unary(_, operand) => self.add(operand, spans),
            Operation::Binary(_, operands) => {
                operands.iter().for_each(|operand| self.add(operand, spans))
            }
            Operation::Diff(derivative) => {
                self.add(&derivative.operand, &derivative.source(spans));
                if let Some(coordinates) = &derivative.coordinates {
                    self.add(coordinates, &derivative.widened(spans));
                }
            }
        }
    }

    pub(super) fn field(&self, field: usize) -> Option<&Spans> {
        self.fields.get(field)?.as_ref()
    }
}

impl Derivative {
    /// Whether `spans` are a sample's, so that the derivatives there are only estimated.
    pub(super) fn is_estimated(&self, spans: &[Span]) -> bool {
        self.thinning > 1 && spans[self.axis].step.is_multiple_of(self.thinning)
    }

    /// The indices along the axis that `spans` have, or that a sample's stand for.
    pub(super) fn represented(&self, spans: &[Span]) -> Span {
        let span = spans[self.axis];
        if !self.is_estimated(spans) {
            return span;
        }
        let end = span.index(span.count).min(self.length);
        Span::new(span.start..end, span.step / self.thinning)
    }

    /// Those points, with the neighbours that their derivatives depend on.
    pub(super) fn widened(&self, spans: &[Span]) -> Spans {
        let mut wider = spans.to_vec();
        wider[self.axis] = with_neighbours(self.represented(spans), self.order, self.length);
        wider
    }

    /// The points at which the operand is evaluated for the derivatives at `spans`.
    pub(super) fn source(&self, spans: &[Span]) -> Spans {
        match self.is_estimated(spans) {
            true => spans.to_vec(),
            false => self.widened(spans),
        }
    }
}

impl Node {
    /// The values that this one is computed from, other than coordinates.
    fn operands(&self) -> &[Self] {
        match &self.operation {
            Operation::Constant(_) | Operation::Field(_) | Operation::Reduced(_) => &[],
            Operation::Unary(_, operand) => std::slice::from_ref(operand),
            Operation::Binary(_, operands) => &operands[..],
            Operation::Diff(derivative) => std::slice::from_ref(&derivative.operand),
        }
    }

    /// How many indices away along `axis` the inputs of a point may lie, other than in a sample.
    pub(super) fn reach(&self, axis: usize) -> usize {
        let own = match &self.operation {
            Operation::Diff(own) if own.axis == axis && own.thinning == 1 => own.order,
            _ => 0,
        };
        let reaches = self.operands().iter().map(|operand| operand.reach(axis));
        own + reaches.max().unwrap_or(0)
    }

    /// How many times gentler than the true ones a sample's derivatives can be. On a rough field,
    /// values differ no more between the points of a sample than between neighbours.
    pub(super) fn flattening(&self) -> f64 {
        let own = match &self.operation {
            Operation::Diff(own) => own.thinning.pow(own.order as u32) as f64,
            _ => 1.0,
        };
        let operands = self.operands().iter();
        own * operands.map(Self::flattening).fold(1.0, f64::max)
    }

    fn thin(&mut self, thinning: &[usize]) {
        match &mut self.operation {
            Operation::Constant(_) | Operation::Field(_) | Operation::Reduced(_) => {}
            Operation::Unary(_, operand) => operand.thin(thinning),
            Operation::Binary(_, operands) => {
                (operands.iter_mut()).for_each(|operand| operand.thin(thinning))
            }
            Operation::Diff(derivative) => {
                derivative.thinning = thinning[derivative.axis];
                derivative.operand.thin(thinning);
            }
        }
    }

    /// The axes along which the node takes derivatives.
    pub(super) fn differentiated(&self) -> Axes {
        let own = match &self.operation {
            Operation::Diff(derivative) => 1 << derivative.axis,
            _ => 0,
        };
        let operands = self.operands().iter();
        operands.fold(own, |axes, operand| axes | operand.differentiated())
    }
}

impl Program {
    /// This program for a sample that has fewer points along each axis by these factors.
    pub(super) fn for_sample(&self, thinning: &[usize]) -> Self {
        let mut sample = self.clone();
        sample.root.thin(thinning);
        for reduction in &mut sample.reductions {
            reduction.operand.thin(thinning);
        }
        sample.thinning = Some(thinning.to_vec());
        sample
    }

    pub(super) fn is_sample(&self) -> bool {
        self.thinning.is_some()
    }

    /// The points of a reduction's operand that its `result` at these points adds up.
    pub(super) fn terms(&self, reduction: usize, result: &[Span]) -> Spans {
        let reduction = &self.reductions[reduction];
        let reduced = reduction.operand.axes & !reduction.kept;
        let step = |axis: usize| self.thinning.as_ref().map_or(1, |factors| factors[axis]);
        let span = |(axis, &kept)| match has_axis(reduced, axis) {
            true => Span::new(0..self.dimensions.length(axis), step(axis)),
            false => kept,
        };
        result.iter().enumerate().map(span).collect()
    }

    /// How many values of a reduction's operand each of its [terms](Self::terms) stands for.
    pub(super) fn term_weight(&self, reduction: usize) -> f64 {
        let terms = self.terms(reduction, &vec![Span::SINGLE; self.dimensions.rank()]);
        let thinned = terms.iter().enumerate().filter(|(_, span)| span.step > 1);
        let factor =
            |(axis, span): (usize, &Span)| self.dimensions.length(axis) as f64 / span.count as f64;
        thinned.map(factor).product()
    }

    /// All that it takes to evaluate the result at `spans`, the terms of reductions included.
    pub(super) fn needs(&self, spans: &[Span]) -> Needs {
        let mut needs = Needs::of(&self.root, spans);
        for (number, reduction) in self.reductions.iter().enumerate().rev() {
            let result = needs.reductions[number].as_ref();
            let terms = self.terms(number, result.expect("every reduction is used"));
            needs.add(&reduction.operand, &terms);
        }
        needs
    }

    /// Whether the result is a linear function of the fields, so that its error does not depend on
    /// their values. `is_exact` tells the fields that have no error.
    pub(super) fn is_linear(&self, is_exact: &dyn Fn(usize) -> bool) -> bool {
        self.degree(&self.root, is_exact) <= 1
    }

    /// 0 if `node` has no error, 1 if it is linear in the fields that have one, and otherwise 2.
    pub(super) fn degree(&self, node: &Node, is_exact: &dyn Fn(usize) -> bool) -> u8 {
        let degree = |node| self.degree(node, is_exact);
        let degree = match &node.operation {
            Operation::Constant(_) => 0,
            Operation::Field(field) => u8::from(!is_exact(*field)),
            Operation::Reduced(reduction) => degree(&self.reductions[*reduction].operand),
            Operation::Diff(derivative) => degree(&derivative.operand),
            Operation::Unary(Unary::Negate, operand) => degree(operand),
            Operation::Unary(_, operand) => 2 * degree(operand),
            Operation::Binary(operator, operands) => {
                let (left, right) = (degree(&operands[0]), degree(&operands[1]));
                match operator {
                    Binary::Add | Binary::Subtract => left.max(right),
                    Binary::Multiply => left + right,
                    Binary::Divide => left + 2 * right,
                    _ => 2 * (left + right),
                }
            }
        };
        degree.min(2)
    }
}
