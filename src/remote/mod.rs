//! Archives behind a URL.
