"""The paper's case studies, and a report that holds each of its claims against a measurement."""
