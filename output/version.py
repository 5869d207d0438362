"""The version that reports and saved results name."""

VERSION = "0.3.0"
