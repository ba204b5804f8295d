//! An estimate as tables for people, and as JSON.

use ipcomp::dataset::{Estimate, VariableEstimate};
use serde_json::{Value, json};

use crate::cli::text;
use crate::cli::variable_text::table;

/// The number of bounds that sizes are estimated for.
const BOUNDS: usize = Estimate::RELATIVE_BOUNDS.len();

/// A table of the variables, and one of the sizes. `is_one_input` says that a relative bound is a
/// fraction of just the ranges that are listed.
pub fn text(estimate: &Estimate, is_one_input: bool) -> String {
    let row = |variable: &VariableEstimate| {
        let range = variable.range.map(|(least, greatest)| {
            let [least, greatest] = [least, greatest].map(|end| text::exact(text::rounded(end)));
            format!("{least} to {greatest}")
        });
        [
            text::printable(&variable.name),
            variable.role.to_string(),
            text::printable(variable.units.as_deref().unwrap_or("-")),
            range.unwrap_or("-".into()),
            match variable.is_exact {
                true => "kept exact".into(),
                false => variable.noise_bound.map_or("-".into(), text::exact),
            },
        ]
    };
    let heading = ["variable", "role", "units", "range", "noise below"];
    let variables = table(
        heading,
        &Vec::from_iter(estimate.variables.iter().map(row)),
        4,
    );
    let data = Vec::from_iter(
        estimate
            .variables
            .iter()
            .filter(|variable| !variable.is_exact),
    );
    let sizes = match data[..] {
        [only] if is_one_input => sizes_of_one(estimate, only),
        _ => sizes_of_many(estimate, &data),
    };
    format!("{variables}\n{sizes}")
}

/// A row for each bound, for an input with `only` one variable of data.
fn sizes_of_one(estimate: &Estimate, only: &VariableEstimate) -> String {
    let (least, greatest) = only.range.unwrap_or_default();
    let row = |(&fraction, &bytes): (&f64, &u64)| {
        [
            format!("--rel {}", fraction_text(fraction)),
            text::exact(text::rounded(fraction * greatest - fraction * least)),
            size(bytes),
            ratio(estimate, bytes),
        ]
    };
    let rows = Estimate::RELATIVE_BOUNDS
        .iter()
        .zip(&estimate.bytes)
        .map(row);
    table(
        ["bound", "error", "size", "ratio"],
        &Vec::from_iter(rows),
        1,
    )
}

/// A row for each variable of `data`, and a column for each bound.
fn sizes_of_many(estimate: &Estimate, data: &[&VariableEstimate]) -> String {
    let row = |label: &str, cell: &dyn Fn(usize) -> String| -> [String; BOUNDS + 1] {
        std::array::from_fn(|column| column.checked_sub(1).map_or(label.into(), cell))
    };
    let of_variable = |variable: &&VariableEstimate| {
        row(&text::printable(&variable.name), &|place| {
            size(variable.bytes[place])
        })
    };
    let mut rows = Vec::from_iter(data.iter().map(of_variable));
    let of_data = |place: usize| {
        data.iter()
            .map(|variable| variable.bytes[place])
            .sum::<u64>()
    };
    if estimate.bytes[0] > of_data(0) {
        rows.push(row("(the rest)", &|place| {
            size(estimate.bytes[place] - of_data(place))
        }));
    }
    rows.push(row("(total)", &|place| size(estimate.bytes[place])));
    rows.push(row("(ratio)", &|place| {
        ratio(estimate, estimate.bytes[place])
    }));
    let heading = row("--rel", &|place| {
        fraction_text(Estimate::RELATIVE_BOUNDS[place])
    });
    table(heading.each_ref().map(String::as_str), &rows, 1)
}

fn fraction_text(fraction: f64) -> String {
    match fraction {
        0.0 => "0".into(),
        _ => format!("{fraction:e}"),
    }
}

/// The compression ratio if the archives of an `estimate` take this many `bytes`.
fn ratio(estimate: &Estimate, bytes: u64) -> String {
    let original: u64 = (estimate
        .variables
        .iter()
        .map(|variable| variable.original_bytes))
    .sum();
    format!("{:.1}", original as f64 / bytes as f64)
}

/// A number of bytes in two or three digits, as `--size` takes it.
fn size(bytes: u64) -> String {
    let (mut number, mut unit) = (bytes as f64, "B");
    for larger in ["kB", "MB", "GB", "TB", "PB"] {
        if number >= 999.5 {
            (number, unit) = (number / 1e3, larger);
        }
    }
    let decimals = usize::from(number < 9.95 && unit != "B");
    format!("{number:.decimals$}{unit}")
}

/// The JSON object for an `estimate`.
pub fn fields(estimate: &Estimate) -> Value {
    let sizes = |bytes: &[u64]| -> Value {
        let entry = |(fraction, bytes): (&f64, &u64)| json!({"rel": fraction, "size": bytes});
        Estimate::RELATIVE_BOUNDS
            .iter()
            .zip(bytes)
            .map(entry)
            .collect()
    };
    let of_variable = |variable: &VariableEstimate| {
        json!({
            "name": variable.name,
            "role": variable.role.to_string(),
            "exact": variable.is_exact,
            "units": variable.units,
            "range": variable.range,
            "noise_bound": variable.noise_bound,
            "original_size": variable.original_bytes,
            "sizes": sizes(&variable.bytes),
        })
    };
    json!({
        "sizes": sizes(&estimate.bytes),
        "variables": estimate.variables.iter().map(of_variable).collect::<Value>(),
    })
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_have_two_or_three_digits() {
        let sizes = [7, 999, 1000, 9_949, 9_951, 999_499, 999_500, 25 << 30];
        let expected = [
            "7B", "999B", "1.0kB", "9.9kB", "10kB", "999kB", "1.0MB", "27GB",
        ];
        assert_eq!(sizes.map(super::size), expected);
    }
}
