"""The engine that turns a formula into vector code. docs/architecture.md follows a step through its stages."""
