"""What the read-only token is not shown of a job: entries, which tell a document's values."""

from engine.contract.jobs import JobView
from engine.contract.results import RebuildResult, VerifyResult


def without_entries(job: JobView) -> JobView:
    """Its examples still say which documents and rows differ, and in what way."""
    result = job.result
    if isinstance(result, VerifyResult):
        hidden = {"expected": None, "found": None}
        examples = [each.model_copy(update=hidden) for each in result.examples]
        result = result.model_copy(update={"examples": examples})
    elif isinstance(result, RebuildResult) and (comparison := result.comparison):
        changed = [
            each.model_copy(update={"serving": [], "held": []}) for each in comparison.examples
        ]
        comparison = comparison.model_copy(update={"examples": changed})
        result = result.model_copy(update={"comparison": comparison})
    return job.model_copy(update={"result": result})
