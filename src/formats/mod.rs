//! Recognises input files by their content.
