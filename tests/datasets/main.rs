//! Dataset archives and URLs, through the library. tests/python/test_netcdf.py has the netCDF
//! library judge what is written.

mod corruption;
mod estimates;
mod files;
mod golden;
#[path = "../support/netcdf.rs"]
mod netcdf;
mod objectives;
mod patterns;
mod plans;
mod progressive;
mod remote;
mod requests;
#[path = "../support/reseal.rs"]
#[allow(dead_code)]
mod reseal;
mod round_trips;
#[path = "../support/server.rs"]
mod server;
