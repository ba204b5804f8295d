//! What an archive may replace, and what must succeed before it does.

use crate::field::{byte_swapped, f32_bytes, f64_bytes, waves};
use crate::shell::Shell;

const ARCHIVE_WRITERS: [&str; 2] = [
    "ipcomp compress -e 1 --shape 40x48x56 in.f64",
    "ipcomp trim -e 1 out.ipc",
];

fn random_bytes(length: usize) -> Vec<u8> {
    let mut random = fastrand::Rng::with_seed(length as u64);
    (0..length).map(|_| random.u8(..)).collect()
}

#[test]
fn an_array_is_never_replaced_by_an_archive() {
    let shell = Shell::with_archive("");
    let smooth = waves(&[30, 40]);
    let mut random = fastrand::Rng::with_seed(1);
    let noise: Vec<_> = (0..1000).map(|_| random.f64() - 0.5).collect();
    let shorts = (smooth.iter()).flat_map(|value| ((value * 3000.0) as i16).to_be_bytes());
    let fixture = |name| shell.ok(&format!("cat $FIXTURES/{name}")).stdout;
    let arrays = [
        ("npy", fixture("v1_c_little.npy")),
        ("netcdf", fixture("cdf2.nc")),
        ("hdf5", fixture("latest.h5")),
        ("records", fixture("big4_planes.unf")),
        ("b.npz", fixture("ramp.npz")),
        ("doubles", f64_bytes(&smooth)),
        ("doubles.ipc", f64_bytes(&smooth)),
        ("big", byte_swapped(&f32_bytes(&smooth), 4)),
        ("shorts", shorts.collect()),
        ("noise", f32_bytes(&noise)),
        ("few", f32_bytes(&[1.0, 2.0, 3.0, 4.0])),
        ("sparse", [vec![0; 99_996], f32_bytes(&[1.0])].concat()),
        ("header", [vec![b' '; 2881], f32_bytes(&smooth)].concat()),
        ("any-bits.F32", random_bytes(4000)),
    ];
    for (name, bytes) in arrays {
        shell.write(name, &bytes);
        for command in ARCHIVE_WRITERS {
            for force in ["", "-f"] {
                let line = format!("{command} {force} {name}");
                let message = shell.refuses(1, &line, &[name, "an array"]);
                assert!(!message.contains("-f"), "{message}");
            }
        }
        assert!(shell.read(name) == bytes);
    }
    shell.ok("ln -s doubles link");
    shell.refuses(1, "ipcomp trim -fe 1 out.ipc link", &["an array"]);
}

#[test]
fn an_archive_an_empty_file_and_junk_are_replaced() {
    let shell = Shell::with_archive("");
    let archive = shell.read("out.ipc");
    let others = [
        ("archive.f32", archive.clone()),
        ("stump", archive[..5].to_vec()),
        ("headless.ipc", [&[0; 512], &archive[512..]].concat()),
        ("zeros.ipc", vec![0; 10_000]),
        ("empty.npy", Vec::new()),
        ("text.dat", "größer als zuvor\n".repeat(999).into()),
        ("short", random_bytes(16)),
        ("random", random_bytes(100_000)),
    ];
    for (name, bytes) in others {
        for command in ARCHIVE_WRITERS {
            shell.write(name, &bytes);
            shell.ok(&format!("{command} -f {name} && ipcomp verify {name}"));
        }
    }
}

#[cfg(target_os = "linux")]
mod late_errors {
    use super::*;
    use crate::output_safety::WRITERS;

    /// A shell, and the words that make `call` fail in the command after them.
    fn failing(call: &str) -> (Shell, &'static str) {
        let shell = Shell::with_archive("");
        shell.ok(&format!(
            "cc -shared -fPIC -DCALL=SYS_{call} -o fail.so $FIXTURES/../cli/failing_call.c \
             && cp out.ipc old"
        ));
        (shell, "LD_PRELOAD=./fail.so")
    }

    #[track_caller]
    fn assert_untouched(shell: &Shell) {
        assert!(shell.read("old") == shell.read("out.ipc"));
        assert_eq!(shell.files(), ["fail.so", "in.f64", "old", "out.ipc"]);
    }

    #[test]
    fn a_failed_close_leaves_the_old_file() {
        let (shell, failing) = failing("close");
        for (command, input) in WRITERS {
            for out in ["old", "new", "- > /dev/null"] {
                let line = format!("{failing} {command} -f {input} {out}");
                shell.refuses(1, &line, &["cannot write", "uota"]);
            }
        }
        let cached = format!("{failing} ipcomp retrieve --cache new out.ipc");
        shell.refuses(1, &cached, &["cannot write", "uota"]);
        assert_untouched(&shell);
    }

    #[test]
    fn only_a_trim_or_an_archive_that_replaces_a_file_is_synced() {
        let (shell, failing) = failing("fsync");
        let [compress, trim] = ARCHIVE_WRITERS;
        let refused = |line: &str| shell.refuses(1, &format!("{failing} {line}"), &["uota"]);
        refused(&format!("{compress} -f old"));
        refused(&format!("{trim} -f old"));
        refused(&format!("{trim} new"));
        assert_untouched(&shell);
        refused(&format!("{trim} - > redirected"));
        shell.ok(&format!("{trim} cache"));
        refused("ipcomp retrieve --cache cache out.ipc");
        shell.ok(&format!("{failing} {compress} new"));
        shell.ok(&format!("{failing} ipcomp retrieve -f out.ipc old"));
    }
}
