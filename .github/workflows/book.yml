name: Check and publish the book

on:
  push:
    branches: [main]
  pull_request:
  workflow_dispatch:

permissions:
  contents: read

concurrency:
  group: book-${{ github.ref }}
  cancel-in-progress: ${{ github.event_name == 'pull_request' }}

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 180
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: "3.11"
          cache: pip
      - name: Lint, build the book, and run the tests and the whole study
        run: bash .ci/run
      - uses: actions/upload-pages-artifact@v5
        with:
          path: _build/html
      - name: Keep the Colab copies, which exist once _config.yml names the repository
        id: colab
        uses: actions/upload-artifact@v7
        with:
          name: colab
          path: _build/colab
          if-no-files-found: ignore
    outputs:
      colab: ${{ steps.colab.outputs.artifact-id }}

  pages:
    if: github.ref == 'refs/heads/main'
    needs: check
    runs-on: ubuntu-latest
    permissions:
      pages: write
      id-token: write
    environment:
      name: github-pages
      url: ${{ steps.deploy.outputs.page_url }}
    steps:
      - id: deploy
        uses: actions/deploy-pages@v5

  colab:
    # Colab opens notebooks from a branch, not from a site.
    if: github.ref == 'refs/heads/main' && needs.check.outputs.colab != ''
    needs: check
    runs-on: ubuntu-latest
    permissions:
      contents: write
    steps:
      - uses: actions/checkout@v7
      - run: git switch --orphan colab-notebooks
      - uses: actions/download-artifact@v8
        with:
          name: colab
      - name: Replace the branch colab-notebooks
        run: |
          git add .
          git -c user.name="github-actions[bot]" \
              -c user.email="41898282+github-actions[bot]@users.noreply.github.com" \
              commit -m "Chapters for Colab, from $GITHUB_SHA"
          git push --force origin colab-notebooks
