"""Many trees and queries: in parallel, under limits, and resumable."""
