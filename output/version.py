"""The version that reports and saved results name."""

VERSION = "0.2.0"
