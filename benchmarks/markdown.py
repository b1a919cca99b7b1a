"""Benchmarks print their tables ready for docs/."""


def print_table(title, headings, rows):
    print(f"\n### {title}\n")
    for row in (headings, ["---"] * len(headings)):
        print("| " + " | ".join(row) + " |")
    for row in rows:
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
