//! Other types, kept values and pointwise bounds, through the command line.

use crate::field::*;
use crate::shell::{Shell, word_after};

#[test]
fn raw_integers_come_back_in_their_type_and_byte_order() {
    let shell = Shell::new();
    let counts = waves(&[60, 70])
        .into_iter()
        .map(|value| (400.0 * value) as i16);
    let bytes: Vec<_> = counts.flat_map(i16::to_be_bytes).collect();
    shell.write("in", &bytes);
    let summary = shell
        .ok("ipcomp compress --json -e 0 --dtype int16 --endian big in")
        .summary();
    assert_eq!(
        (&summary["dtype"], &summary["shape"]),
        (&"i16".into(), &[60, 70].into())
    );
    assert!(shell.ok("ipcomp retrieve in.ipc").stdout == bytes);
    shell.ok("ipcomp retrieve in.ipc out.npy && ipcomp preview in.ipc out.png");
    assert!(split_npy(&shell.read("out.npy")).0.contains("'>i2'"));
    shell.ok("ipcomp verify -e 3 in.ipc in && ipcomp verify in.ipc out.npy");
    let keeping = "ipcomp compress -e 0 --keep 0.5 out.npy";
    shell.refuses(2, keeping, &["i16 has no value 0.5"]);
}

#[test]
fn many_zeros_earn_a_note_whose_advice_keeps_them() {
    let shell = Shell::new();
    let rain: Vec<_> = waves(&SHAPE).iter().map(|value| value.max(0.0)).collect();
    shell.write("in.f64", f64_bytes(&rain));
    let compress = "ipcomp compress -f -e 1e-3 --shape 40x48x56 in.f64 out.ipc";
    assert!(shell.ok(compress).stderr.contains("--keep 0"));
    assert!(
        !shell
            .ok(&format!("{compress} --keep 0"))
            .stderr
            .contains("note")
    );
    let coarse = from_f64(&shell.ok("ipcomp retrieve -e 0.3 out.ipc").stdout);
    assert!(
        rain.iter()
            .zip(coarse)
            .all(|(&exact, near)| (exact == 0.0) == (near == 0.0))
    );
    assert_eq!(
        shell.ok("ipcomp info --json out.ipc").report()["kept"][0],
        0.0
    );
}

#[test]
fn every_command_states_the_pointwise_bound() {
    let shell = Shell::with_archive("");
    let compress = "ipcomp compress --json --pointwise 1e-4 --shape 40x48x56 in.f64 p.ipc";
    assert_eq!(shell.ok(compress).summary()["pointwise_bound"], 1e-4);
    assert_eq!(
        shell.ok("ipcomp info --json p.ipc").report()["pointwise_bound"],
        1e-4
    );
    assert!(
        shell
            .ok("ipcomp info p.ipc")
            .text()
            .contains("--pointwise 1e-2")
    );
    let read = shell.ok("cat p.ipc | ipcomp retrieve --json --pointwise 1e-2 - || true");
    let share = read.summary()["pointwise_bound"].as_f64().unwrap();
    let mut pairs = waves(&SHAPE).into_iter().zip(from_f64(&read.stdout));
    assert!(
        share <= 1e-2 && pairs.all(|(exact, near)| (exact - near).abs() <= share * exact.abs())
    );
    read.kept_bound();
    shell.ok(
        "ipcomp trim --pointwise 1e-2 p.ipc t.ipc && ipcomp preview --pointwise 0.1 t.ipc t.png",
    );
    let report = shell.ok("ipcomp verify --json t.ipc in.f64").report();
    assert!(report["max_pointwise_error"].as_f64() <= report["pointwise_bound"].as_f64());
    for (archive, option) in [("t.ipc", "--pointwise "), ("out.ipc", "--eb ")] {
        let refusal = shell.refuses(
            1,
            &format!("ipcomp retrieve --pointwise 1e-3 {archive}"),
            &[],
        );
        shell.ok(&format!(
            "ipcomp retrieve {option}{} {archive}",
            word_after(&refusal, option)
        ));
    }
}
