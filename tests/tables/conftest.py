import openpyxl
import pytest


@pytest.fixture
def saved(tmp_path):
    """Saves text, bytes, rows as a workbook, or rows by sheet, and gives the path."""

    def save(content, name=None, encoding="utf-8"):
        if isinstance(content, str | bytes):
            path = tmp_path / (name or "t.csv")
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
            return path
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in (content if isinstance(content, dict) else {"Sheet": content}).items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / (name or "t.xlsx"))
        return tmp_path / (name or "t.xlsx")

    return save
