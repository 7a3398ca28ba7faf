"""A review as Markdown, for Prefect's artifacts."""

from mlfrt.records.review import Review
from mlfrt.report.escaping import markdown
from mlfrt.report.images import review_images
from mlfrt.report.verdict import answers

_MOST_PLOTS = 12  # the page has them all


def verdict_markdown(review: Review) -> str:
    lines = [f"# {markdown(review.run['experiment_id'])}: {markdown(review.run['headline'])}"]
    for answer in answers(review):
        lines += ["", f"### {answer.question} {answer.answer}", "", *(f"- {markdown(line)}" for line in answer.details)]
    return "\n".join([*lines, "", f"Report: {markdown(review.report or 'not stored')}"])


def plots_markdown(review: Review) -> str:
    images = review_images(review)[:_MOST_PLOTS]
    return "\n\n".join(f"#### {markdown(image.title)}\n\n![{image.kind}]({image.uri})" for image in images)
