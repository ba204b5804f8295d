//! The pixels of a preview are the values of its slice.

use serde_json::json;

use crate::field::*;
use crate::netcdf::weather;
use crate::shell::Shell;

const MISSING: [u8; 3] = [200; 3];

#[derive(PartialEq)]
struct Image {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

fn preview(shell: &Shell, arguments: &str) -> Image {
    let file = shell.ok(&format!("ipcomp preview {arguments} -")).stdout;
    let mut reader = png::Decoder::new(std::io::Cursor::new(file))
        .read_info()
        .unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    Image {
        width,
        pixels: bytes.as_chunks().0.to_vec(),
    }
}

/// Stores `values` exactly, with their range at 0 to 1, once in each layout.
fn archives(shell: &Shell, values: &[f64], shape: &[usize]) -> [&'static str; 2] {
    shell.write("c", f64_bytes(values));
    shell.write(
        "f",
        byte_swapped(&f32_bytes(&in_fortran_order(values, shape)), 4),
    );
    let shape = shape
        .iter()
        .map(usize::to_string)
        .collect::<Vec<_>>()
        .join("x");
    let compress = format!("ipcomp compress -f -e 0 --fill -9999 --shape {shape}");
    shell.ok(&format!(
        "{compress} --endian little c && {compress} --order f --endian big f"
    ));
    ["c.ipc", "f.ipc"]
}

/// Seeded values from 0 to 1, both included, that f32 holds exactly.
fn speckles(shape: &[usize]) -> Vec<f64> {
    let mut random = fastrand::Rng::with_seed(5);
    let rest = std::iter::repeat_with(|| f64::from(random.u8(..)) / 256.0);
    [0.0, 1.0]
        .into_iter()
        .chain(rest)
        .take(shape.iter().product())
        .collect()
}

fn image(width: usize, values: impl Iterator<Item = f64>) -> Image {
    let colour = |value: f64| match value {
        0.0..=1.0 => colorous::VIRIDIS.eval_continuous(value).into_array(),
        _ => MISSING,
    };
    Image {
        width,
        pixels: values.map(colour).collect(),
    }
}

#[test]
fn the_default_is_the_middle_slice_at_any_rank_and_order() {
    let shell = Shell::new();
    let cases: [(&[usize], usize); 5] = [
        (&[6, 9], 0),
        (&[5, 6, 9], 2),
        (&[5, 6, 1, 9, 1], 2),
        (&[3, 4, 6, 9], 4 + 2),
        (&[2, 3, 4, 6, 9], 12 + 4 + 2),
    ];
    for (shape, slice) in cases {
        let mut values = speckles(shape);
        values[slice * 54 + 5..][..3].copy_from_slice(&[f64::NAN, -9999.0, f64::INFINITY]);
        let expected = image(9, values[slice * 54..][..54].iter().copied());
        for archive in archives(&shell, &values, shape) {
            assert!(preview(&shell, archive) == expected, "{shape:?} {archive}");
        }
    }
}

#[test]
fn a_region_picks_the_slice_and_a_line_becomes_a_band() {
    let (shell, shape) = (Shell::new(), [5, 6, 9]);
    let values = speckles(&shape);
    let section = image(
        4,
        (0..20).map(|pixel| values[pixel / 4 * 54 + 3 * 9 + 2 + pixel % 4]),
    );
    let band = image(6, (0..32 * 6).map(|pixel| values[4 * 54 + pixel % 6 * 9]));
    for archive in archives(&shell, &values, &shape) {
        assert!(preview(&shell, &format!("--region :,3,2:6 {archive}")) == section);
        assert!(preview(&shell, &format!("--region -1,:,0 {archive}")) == band);
    }
    let [line, _] = archives(&shell, &values, &[270]);
    assert!(preview(&shell, line) == image(270, values.repeat(32).into_iter()));
}

#[test]
fn a_long_side_is_thinned() {
    let (shell, shape) = (Shell::new(), [3, 9001]);
    let values = speckles(&shape);
    let expected = image(
        2251,
        values
            .chunks(9001)
            .flat_map(|row| row.iter().step_by(4).copied()),
    );
    for archive in archives(&shell, &values, &shape) {
        assert!(preview(&shell, archive) == expected);
    }
    // The points at even steps would understate the error.
    let compared = shell.ok("ipcomp preview --json --error c c.ipc -");
    assert_eq!(compared.summary()["region"], "0:3,0:9001:5");
}

#[test]
fn steps_are_honoured_and_the_slice_lies_on_their_grid() {
    let (shell, shape) = (Shell::new(), [11, 6, 9]);
    let values = speckles(&shape);
    let pixels = (0..6).map(|pixel| values[4 * 54 + pixel / 3 * 36 + pixel % 3 * 4]);
    let expected = image(3, pixels);
    for archive in archives(&shell, &values, &shape) {
        assert!(preview(&shell, &format!("--region :,::4,::4 {archive}")) == expected);
        let drawn = shell.ok(&format!(
            "ipcomp preview --json --region :,::4,::4 {archive} -"
        ));
        assert_eq!(drawn.summary()["region"], "4,0:5:4,0:9:4");
    }
}

#[test]
fn a_bitrate_counts_the_whole_array_and_the_scale_stays() {
    let shell = Shell::with_archive("");
    let full = shell.ok("ipcomp preview --json out.ipc full.png").summary();
    assert_eq!(full["region"], "20,0:48,0:56");
    for source in ["out.ipc", "<(cat out.ipc)"] {
        let coarse = shell.ok(&format!("ipcomp preview --json --bitrate 2 {source} -"));
        assert!((VALUES / 16..=VALUES / 4).contains(&coarse.bytes_read()));
        assert_eq!(coarse.summary()["range"], full["range"]);
    }
    let half = shell.ok("ipcomp preview --json --bitrate 2 --region :20 out.ipc -");
    assert!((VALUES / 32..=VALUES / 8).contains(&half.bytes_read()));
}

impl Image {
    /// The top left corners at which this image shows `part`, with each pixel as a square of
    /// `side`.
    fn corners_of(&self, part: &Image, side: usize) -> Vec<(usize, usize)> {
        let shows = |&corner: &usize| {
            part.pixels.iter().enumerate().all(|(place, pixel)| {
                let first = corner + (place / part.width * self.width + place % part.width) * side;
                let last = first + (side - 1) * (self.width + 1);
                [first, last].map(|place| self.pixels.get(place)) == [Some(pixel); 2]
            })
        };
        let corners = (0..self.pixels.len()).filter(shows);
        Vec::from_iter(corners.map(|corner| (corner % self.width, corner / self.width)))
    }
}

#[test]
fn the_comparison_shows_the_original_the_retrieval_and_their_difference() {
    // The panels of a wide slice are one above another.
    for (shape, side, is_wide) in [([2, 10, 13], 40, false), ([2, 5, 26], 60, true)] {
        let (shell, width) = (Shell::new(), shape[2]);
        let mut stored = speckles(&[1, 130]).repeat(2);
        (stored[130 + 7], stored[130 + 8], stored[130 + 40]) = (f64::NAN, -9999.0, 0.5);
        archives(&shell, &stored, &shape);
        let mut original = stored.clone();
        (original[130 + 9], original[130 + 40]) = (f64::NAN, 0.75);
        shell.write("c", f64_bytes(&original));
        let swapped = byte_swapped(&f32_bytes(&in_fortran_order(&original, &shape)), 4);
        shell.write("f", swapped);
        let difference = (0..130).map(|place| match place {
            7 | 8 => MISSING,
            9 => [255, 0, 255],
            40 => colorous::RED_BLUE.eval_continuous(1.0).into_array(),
            _ => colorous::RED_BLUE.eval_continuous(0.5).into_array(),
        });
        let panels = [
            image(width, original[130..].iter().copied()),
            image(width, stored[130..].iter().copied()),
            Image {
                width,
                pixels: difference.collect(),
            },
        ];
        for arguments in ["--error c c.ipc", "--error <(cat f) f.ipc"] {
            let picture = preview(&shell, arguments);
            let corners = panels
                .each_ref()
                .map(|panel| picture.corners_of(panel, side)[0]);
            let places = corners.map(|(x, y)| if is_wide { (x, y) } else { (y, x) });
            assert!(
                places.is_sorted() && places[0].0 == places[2].0,
                "{corners:?}"
            );
            let summary = shell
                .ok(&format!("ipcomp preview --json {arguments} -"))
                .summary();
            assert!(summary["max_error"] == 0.25 && summary["mismatches"] == 1);
            assert_eq!(summary["max_error_at"], json!([1, 40 / width, 40 % width]));
            assert_eq!(summary["warnings"].as_array().unwrap().len(), 2);
        }
    }
}

#[test]
fn the_largest_error_is_that_of_the_points_drawn() {
    let shell = Shell::with_archive("");
    let flags = "--json -e 0.01 --region 3:30:3,7,1::2";
    let near = from_f64(&shell.ok(&format!("ipcomp retrieve {flags} out.ipc")).stdout);
    let field = waves(&SHAPE);
    let at = |place: usize| ((3 + place / 28 * 3) * SHAPE[1] + 7) * SHAPE[2] + 1 + place % 28 * 2;
    let exact = Vec::from_iter((0..near.len()).map(|place| field[at(place)]));
    let line =
        format!("(echo 123; cat in.f64) | ipcomp preview {flags} --error - --offset 4 out.ipc -");
    let summary = shell.ok(&line).summary();
    assert_eq!(summary["max_error"], max_error(&exact, &near));
    assert_eq!(summary["warnings"], json!([]));

    // Floats could not tell these integers apart.
    for (name, last) in [("a.i64", 3), ("b.i64", 4)] {
        shell.write(
            name,
            [1, 2, last]
                .map(|low| (i64::MAX - low).to_le_bytes())
                .concat(),
        );
    }
    shell.ok("ipcomp compress -e 0 --dtype i64 --shape 3 --endian little a.i64");
    let summary = shell
        .ok("ipcomp preview --json --error b.i64 a.i64.ipc -")
        .summary();
    assert!(summary["max_error"] == 1.0 && summary["max_error_at"] == json!([2]));
}

#[test]
fn the_original_of_a_variable_is_unpacked_and_must_fit() {
    let shell = Shell::new();
    shell.write("in.nc", weather());
    shell.ok("ipcomp compress --rel 1e-2 --var T --var p in.nc out.ipc");
    for name in ["T", "p"] {
        let line = format!("ipcomp preview --json --var {name} --error in.nc out.ipc -");
        let summary = shell.ok(&line).summary();
        let [error, bound] = ["max_error", "error_bound"].map(|key| summary[key].as_f64().unwrap());
        assert!(bound / 2.0 < error && error <= bound && summary["mismatches"] == 0);
    }
    shell.ok("ipcomp retrieve --var T --region :3 out.ipc part.nc");
    let line = "ipcomp preview -f --var T --error";
    shell.refuses(
        1,
        &format!("{line} part.nc out.ipc -"),
        &["6x40x50", "3x40x50"],
    );
    shell.refuses(1, &format!("{line} in.nc out.ipc in.nc"), &["same file"]);
    shell.refuses(2, &format!("{line} - - a.png"), &["both"]);
}
