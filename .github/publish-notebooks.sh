#!/usr/bin/env bash
# Puts the files of a folder on the branch `notebooks`. Colab opens notebooks from a repository,
# so the copies with an install cell need one. A branch that holds anything else is left alone.
set -euo pipefail
folder=$1
branch=refs/heads/notebooks
subject="Publish the notebooks"

give_up() {
  echo "::warning::The notebooks for Colab were not updated: $1"
  exit 0
}

# Only a listing that succeeds, and is empty, shows that there is no branch.
previous=$(git ls-remote origin "$branch" | cut -f1) || give_up "the branches could not be listed."
if [ -n "$previous" ]; then
  git fetch --quiet origin "$branch" || give_up "the branch could not be fetched."
  previous=$(git rev-parse FETCH_HEAD)
  # Ours is a single commit, so one with a parent has somebody's work under it.
  if [ "$(git log --format=%s "$previous")" != "$subject" ]; then
    give_up "the branch 'notebooks' holds other work."
  fi
fi

GIT_INDEX_FILE=$(mktemp -d)/index
export GIT_INDEX_FILE
git --work-tree="$folder" add --all --force
commit=$(git -c user.name=github-actions -c user.email=github-actions@users.noreply.github.com \
  commit-tree -m "$subject" "$(git write-tree)")
git push --quiet --force-with-lease="$branch:$previous" origin "$commit:$branch" ||
  give_up "the push was refused."
