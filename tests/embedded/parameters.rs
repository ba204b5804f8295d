//! The filter's parameters.

use crate::embedded::filter::checksum;
use crate::embedded::{Filter, parameters::Parameters};
use crate::{Effort, Endian, Error};

fn everything() -> Parameters {
    Parameters {
        filter: Filter {
            write_once: true,
            effort: Effort::Max,
            fill: Some(-1.0),
            ..Filter::new(1e-3)
        },
        is_f64: true,
        endian: Endian::Big,
        is_shuffled: true,
        fill: Some(1e20),
        shape: Parameters::stored_shape(&[2, 1, 3, 4, 5, 6, 7, 8, 9]),
    }
}

#[test]
fn they_come_back_and_fit_sixteen_words() {
    let words = everything().to_words().unwrap();
    assert_eq!(words.len(), 16);
    assert_eq!(Parameters::parse(&words).unwrap(), everything());
    assert_eq!(everything().shape, [24, 5, 6, 7, 8, 9]);
    assert_eq!(Parameters::stored_shape(&[1, 1]), [1]);
}

#[test]
fn mangled_ones_are_refused() {
    let words = everything().to_words().unwrap();
    for at in 0..words.len() {
        let mut mangled = words.clone();
        mangled[at] = if words[at] == 0 { 1 } else { 0 };
        assert!(Parameters::parse(&mangled).is_err());
        assert!(Parameters::parse(&words[..at]).is_err());
    }
    for typed in [&[0][..], &[0, 0, 0, 0], &[1, 0, 0, 0]] {
        let message = Filter::parse(typed).unwrap_err().to_string();
        assert!(message.contains("ipcomp filter"), "{message}");
    }
}

#[test]
fn later_ones_ask_for_an_upgrade() {
    for first in [2, 1 | 1 << 20] {
        let mut words = vec![first, 0, 0, 7];
        words.push(checksum(&words));
        assert!(matches!(Filter::parse(&words), Err(Error::NewerFormat(_))));
    }
}

#[test]
fn tools_get_one_argument_for_each_name() {
    let filter = Filter::new(0.5);
    let words = format!("1,0,1071644672,{}", checksum(&[1, 0, 0x3fe0_0000]));
    let h5repack = filter.h5repack_arguments(&["/g/u"]).unwrap();
    assert_eq!(h5repack, ["-f", &format!("/g/u:UD=51536,0,4,{words}")]);
    let nccopy = filter.nccopy_arguments(&["u", "v"]).unwrap();
    assert_eq!(nccopy[2..], ["-F", &format!("v,51536,{words}")]);
    assert!(filter.nccopy_arguments(&["u,v"]).is_err());
    assert!(Filter::new(-1.0).parameters().is_err());
}
