//! The pixels of a preview are the values of its slice.

use crate::field::*;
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
