"""Print results as Markdown tables."""


def show(title, header, rows, digits=3):
    def cell(value):
        return f"{value:.{digits}f}" if isinstance(value, float) else str(value)

    print(f"\n{title}\n\n| " + " | ".join(header) + " |\n|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)
