# Completion of chainplace for fish. To load it: chainplace completion fish | source
function __chainplace_complete
    set -l line (commandline --current-process --cut-at-cursor | string collect)
    set -l answer (chainplace __complete fish "$line" 2>/dev/null)
    if test "$answer[1]" = files
        __fish_complete_path (commandline --current-token --cut-at-cursor | string replace -r -- '^--[^=]*=' '')
    else if set -q answer[2]
        printf '%s\n' $answer[2..]
    end
end
complete --command chainplace --erase
complete --command chainplace --no-files --arguments '(__chainplace_complete)'
