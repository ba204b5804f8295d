//! The examples that end each help page.

pub const OVERVIEW: &str = "Examples:
  ipcomp compress -e 1e-9 in.f64 out.ipc
  ipcomp info out.ipc
  ipcomp retrieve --eb 1e-2 out.ipc coarse.npy
  ipcomp retrieve --bitrate 2 out.ipc | consumer";

pub const COMPRESS: &str = "Examples:
  ipcomp compress -e 1e-9 in.f64 out.ipc
  ipcomp compress --rel 1e-6 --fill -1e10 ocean.npy
  ipcomp compress --rel 1e-4 --keep 0 rain.npy
  ipcomp compress --pointwise 1e-4 humidity.npy
  ipcomp compress --rel 1e-5 --bound TEMP=0.01 climate.nc climate.ipc
  ipcomp compress --rel 1e-5 --bound '*WND=0.05' climate.nc climate.ipc
  ipcomp compress --bounds run.toml --into archives run/*.nc
  ipcomp compress --size 20MB climate.nc attachment.ipc
  ipcomp compress --psnr 80 ocean.npy
  ipcomp compress --rel 1e-4 --var TEMP climate.nc temp.ipc
  ipcomp compress --rel 1e-4 --chunk time=1 climate.nc steps.ipc
  ipcomp compress --rel 1e-5 --verify --into archives run/*.nc
  producer | ipcomp compress -e 1e-6 --dtype f32 --shape 100x500x500 - out.ipc";

pub const ESTIMATE: &str = "Examples:
  ipcomp estimate climate.nc
  ipcomp estimate --var '*WND' run/*.nc
  ipcomp estimate --rel 1e-4 --write-bounds run.toml run/*.nc";

pub const RETRIEVE: &str = "Examples:
  ipcomp retrieve --eb 1e-2 out.ipc coarse.npy
  ipcomp retrieve --bitrate 2 out.ipc | consumer
  ipcomp retrieve --bitrate 0.1 --minimize rmse --region ::4,::4,::4 out.ipc glance.npy
  ipcomp retrieve --rel 1e-4 --region 0:64,:,100:200 out.ipc part.npy
  ipcomp retrieve --eb 1e-4 --cache local.ipc /mnt/far/out.ipc finer.npy
  ipcomp retrieve --rel 1e-2 --var TEMP climate.ipc back.nc
  ipcomp retrieve --region time=0:12,lat=40:60 climate.ipc part.nc
  ipcomp retrieve --deflate 1 climate.ipc small.nc
  ipcomp retrieve --rel 1e-2 --into coarse archives/*.ipc
  ssh host cat out.ipc | ipcomp retrieve --eb 1e-2 - coarse.npy";

pub const DERIVE: &str = "Examples:
  ipcomp derive --eb 1e-3 'sqrt(u^2 + v^2) / sqrt(401.8 * T)' run.ipc mach.nc
  ipcomp derive --rel 1e-2 'diff(v, x) - diff(u, y)' run.ipc curl.npy
  ipcomp derive --eb 0.01 'T - mean(T, time)' climate.ipc anomaly.nc
  ipcomp derive --eb 1e-2 --with v=v.ipc 'hypot(x, v)' u.ipc speed.npy";

pub const TRIM: &str = "Examples:
  ipcomp trim --rel 1e-3 out.ipc coarse.ipc
  ipcomp trim --size 20MB out.ipc attachment.ipc";

pub const OPTIMIZE: &str = "Examples:
  ipcomp optimize out.ipc better.ipc
  ipcomp optimize --effort max out.ipc published.ipc
  ipcomp optimize --plans 0.042,rel:3e-3 out.ipc tailored.ipc
  ipcomp optimize --effort max --into published archives/*.ipc";

pub const INFO: &str = "Examples:
  ipcomp info out.ipc
  ipcomp info --json out.ipc | jq .error_bound";

pub const VERIFY: &str = "Examples:
  ipcomp verify out.ipc
  ipcomp verify out.ipc in.f64
  ipcomp verify --eb 1e-2 out.ipc in.f64";

pub const PREVIEW: &str = "Examples:
  ipcomp preview --rel 1e-2 out.ipc middle.png
  ipcomp preview --bitrate 0.1 --region :,100,: out.ipc section.png
  ipcomp preview --rel 1e-2 --var TEMP --error climate.nc climate.ipc errors.png";

pub const FILTER: &str = "\
Examples:
  ipcomp filter --eb 1e-3 --from in.nc nccopy
  ipcomp filter --eb 1e-3 --from in.h5 --write-once h5repack u v
  ipcomp filter --eb 0.01 --fill -99.9 --valid-range 0,100 nccopy humidity

Use the output as in `nccopy $(ipcomp filter ...) in.nc out.nc`, with the plugin in HDF5_PLUGIN_PATH.";

pub const COMPLETIONS: &str = "Examples:
  source <(ipcomp completions bash)
  ipcomp completions fish > ~/.config/fish/completions/ipcomp.fish";

pub const MAN: &str = "Examples:
  ipcomp man | man -l -
  ipcomp man > ~/.local/share/man/man1/ipcomp.1";
