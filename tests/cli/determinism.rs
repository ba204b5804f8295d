//! The bytes written depend on the data and the options alone.

use crate::shell::Shell;

const VARIANTS: [&str; 5] = [
    "ipcomp --threads 1",
    "ipcomp --threads 2",
    "ipcomp --threads 5",
    "IPCOMP_SIMD=portable ipcomp",
    "IPCOMP_SIMD=avx2 ipcomp",
];

#[test]
fn threads_and_instruction_sets_change_no_byte() {
    let shell = Shell::new();
    // Large enough to give five threads work.
    let values = crate::field::waves(&[50, 60, 70]);
    shell.write("in.f64", crate::field::f64_bytes(&values));
    shell.write("in.f32", crate::field::f32_bytes(&values));
    for options in ["-e 1e-8 in.f64", "--rel 1e-5 --chunk 25x33x70 in.f32"] {
        let compress = format!("compress --shape 50x60x70 {options} -");
        shell.write("a.ipc", shell.ok(&format!("ipcomp {compress}")).stdout);
        let retrievals =
            ["", "-e 1e-2", "--bitrate 3"].map(|target| format!("retrieve {target} a.ipc"));
        for arguments in retrievals.iter().chain([&compress]) {
            let expected = shell.ok(&format!("ipcomp {arguments}")).stdout;
            for variant in VARIANTS {
                let line = format!("{variant} {arguments}");
                assert!(shell.ok(&line).stdout == expected, "{line}");
            }
        }
    }
}

#[test]
fn files_and_pipes_give_the_same_bytes() {
    let shell = Shell::with_field();
    for options in [
        "-e 1e-6 --shape 40x48x56 --chunk 16x24x56",
        "--rel 1e-5 --shape 40x48x56",
        "-e 1e-6",
    ] {
        let compress = format!("ipcomp compress -f --dtype f64 {options}");
        shell.ok(&format!(
            "{compress} in.f64 a.ipc && ipcomp retrieve -f a.ipc a.f64"
        ));
        for line in [
            format!("cat in.f64 | {compress} -"),
            format!("{compress} <(cat in.f64) -"),
        ] {
            assert!(shell.ok(&line).stdout == shell.read("a.ipc"), "{line}");
        }
        for line in [
            "ipcomp retrieve a.ipc",
            "ipcomp retrieve - < a.ipc",
            "cat a.ipc | ipcomp retrieve -",
            "ipcomp retrieve <(cat a.ipc)",
        ] {
            assert!(shell.ok(line).stdout == shell.read("a.f64"), "{line}");
        }
    }
}
