!> Eliminates what can safely be eliminated from one dense front, by the threshold tests of Duff and Reid (1983).
!>
!> Only the lower triangle counts. The first `candidates` rows have all their entries, and may be pivots. Each pivot is
!> moved to the top, and its column is replaced by that of L. What is left is the Schur complement.
module pysumt_front
    use pysumt_kinds, only: dp
    use pysumt_lapack, only: dgemm, dgemv
    implicit none (type, external)
    private
    public :: eliminate_small, eliminate_panel, subtract_product, passes_alone, negligible, small_front, widest_panel

    !> In a matrix scaled to entries of 1, a pivot below this is zero. It is far below rounding, as barrier terms
    !> give true pivots that are smaller than that.
    real(dp), parameter :: negligible = 1e-30_dp
    !> The determinant of a 2 by 2 pivot must keep this share of its larger term, or it has lost digits.
    real(dp), parameter :: kept_in_determinant = 0.5_dp
    integer, parameter :: small_front = 20  !! the height up to which calls to the BLAS cost more than they save
    integer, parameter :: widest_panel = 64  !! pivots in one update: dgemm gains little from more

contains

    !> Whether a diagonal entry keeps the multipliers of a column that reaches `column` below 1/threshold.
    pure logical function passes_alone(diagonal, column, threshold)
        real(dp), intent(in) :: diagonal, column, threshold

        passes_alone = abs(diagonal) >= max(threshold*column, negligible)
    end function passes_alone

    !> The same for the block [a, b; b, c], whose columns reach `first` and `second` outside it.
    pure logical function pass_together(a, b, c, first, second, threshold)
        real(dp), intent(in) :: a, b, c, first, second, threshold
        real(dp) :: determinant

        determinant = abs(a*c - b*b)
        pass_together = determinant > kept_in_determinant*max(abs(a*c), b*b, negligible**2) .and. &
                        determinant >= threshold*max(abs(c)*first + abs(b)*second, abs(b)*first + abs(a)*second)
    end function pass_together

    !> Leaves the inverse of a 2 by 2 pivot in d(1:2) and off(1). `off` is zero for every other pivot.
    pure subroutine invert_block(a, b, c, d, off)
        real(dp), intent(in) :: a, b, c
        real(dp), intent(out) :: d(2), off(2)
        real(dp) :: inverse

        inverse = 1/(a*c - b*b)
        d = [c*inverse, a*inverse]
        off = [-b*inverse, 0.0_dp]
    end subroutine invert_block

    !> Goes on from `done` pivots until every candidate that is left has failed. Each pivot updates the front at once.
    pure subroutine eliminate_small(n, candidates, threshold, f, labels, d, off, done)
        integer, intent(in) :: n, candidates
        real(dp), intent(in) :: threshold
        real(dp), intent(inout) :: f(n, n), d(n), off(n)
        integer, intent(inout) :: labels(n), done
        real(dp) :: first, second
        integer :: k, i, j, mate, failures

        k = done + 1
        failures = 0
        do while (k + failures <= candidates)
            if (failures > 0) call exchange(n, f, labels, k, k + failures)
            first = 0
            !GCC$ novector
            do i = k + 1, n
                first = max(first, abs(f(i, k)))
            end do
            if (passes_alone(f(k, k), first, threshold)) then
                d(k) = 1/f(k, k)
                off(k) = 0
                do j = k + 1, n
                    first = f(j, k)*d(k)
                    !GCC$ novector
                    do i = j, n
                        f(i, j) = f(i, j) - first*f(i, k)
                    end do
                    f(j, k) = first
                end do
                k = k + 1
                failures = 0
                cycle
            end if
            failures = failures + 1
            if (k == candidates) exit
            mate = k + maxloc(abs(f(k + 1:candidates, k)), 1)
            first = 0
            second = 0
            !GCC$ novector
            do i = k + 1, n
                if (i == mate) cycle
                first = max(first, abs(f(i, k)))
                second = max(second, abs(f(max(i, mate), min(i, mate))))
            end do
            if (.not. pass_together(f(k, k), f(mate, k), f(mate, mate), first, second, threshold)) cycle
            if (mate /= k + 1) call exchange(n, f, labels, k + 1, mate)
            call invert_block(f(k, k), f(k + 1, k), f(k + 1, k + 1), d(k:k + 1), off(k:k + 1))
            f(k + 1, k) = 0
            do j = k + 2, n
                first = f(j, k)*d(k) + f(j, k + 1)*off(k)
                second = f(j, k)*off(k) + f(j, k + 1)*d(k + 1)
                !GCC$ novector
                do i = j, n
                    f(i, j) = f(i, j) - (first*f(i, k) + second*f(i, k + 1))
                end do
                f(j, k) = first
                f(j, k + 1) = second
            end do
            k = k + 2
            failures = 0
        end do
        done = k - 1
    end subroutine eliminate_small

    !> Goes on from `done` pivots for one panel, or until every candidate that is left has failed, which is `stuck`.
    !> The rest of the front still lacks the panel's update, which is its columns times w transposed.
    subroutine eliminate_panel(n, candidates, threshold, f, w, labels, d, off, done, next, stuck)
        integer, intent(in) :: n, candidates
        real(dp), intent(in) :: threshold
        real(dp), intent(inout) :: f(n, n), d(n), off(n)
        real(dp), intent(out) :: w(n, widest_panel + 1)
        integer, intent(inout) :: labels(n), done
        integer, intent(inout) :: next  !! the candidate to try: they take turns, so a failure waits for all the others
        logical, intent(out) :: stuck
        real(dp) :: a, b, c, first
        integer :: k, i, slot, mate, failures, width, wasted

        width = min(widest_panel, max(widest_panel/4, n/16))  ! columns within a panel are updated at dgemv's speed
        k = done + 1
        failures = 0
        wasted = 0
        ! A candidate is updated by the whole panel only to fail. Once that has cost a pass over the front, it pays to
        ! end.
        do while (k + failures <= candidates .and. k - done <= width .and. wasted <= n/2)
            next = next + 1
            if (next < k .or. next > candidates) next = k
            slot = k - done
            call fetch_column(n, f, w, done, k, next, slot)
            a = w(next, slot)
            w(next, slot) = 0
            first = peak(w(k:, slot))
            if (passes_alone(a, first, threshold)) then
                if (next /= k) call exchange_in_panel(n, f, w, labels, k, next, slot)
                d(k) = 1/a
                off(k) = 0
                f(k + 1:, k) = w(k + 1:, slot)*d(k)
                k = k + 1
                failures = 0
                cycle
            end if
            failures = failures + 1
            mate = k - 1 + maxloc(abs(w(k:candidates, slot)), 1)
            b = w(mate, slot)
            wasted = wasted + 2*(slot - 1)
            if (b == 0 .or. mate == next) cycle
            call fetch_column(n, f, w, done, k, mate, slot + 1)
            c = w(mate, slot + 1)
            w(mate, slot:slot + 1) = 0
            w(next, slot + 1) = 0
            if (.not. pass_together(a, b, c, peak(w(k:, slot)), peak(w(k:, slot + 1)), threshold)) cycle
            wasted = wasted - 2*(slot - 1)
            if (next /= k) call exchange_in_panel(n, f, w, labels, k, next, slot + 1)
            if (mate == k) mate = next
            if (mate /= k + 1) call exchange_in_panel(n, f, w, labels, k + 1, mate, slot + 1)
            call invert_block(a, b, c, d(k:k + 1), off(k:k + 1))
            f(k + 1, k) = 0
            a = d(k)
            b = off(k)
            c = d(k + 1)
            do i = k + 2, n
                f(i, k) = w(i, slot)*a + w(i, slot + 1)*b
                f(i, k + 1) = w(i, slot)*b + w(i, slot + 1)*c
            end do
            k = k + 2
            failures = 0
        end do
        stuck = k + failures > candidates
        done = k - 1
    end subroutine eliminate_panel

    !> The largest magnitude, in lanes that the compiler can vectorize. The matrix was checked to be finite.
    pure real(dp) function peak(column)
        real(dp), intent(in), contiguous :: column(:)
        real(dp) :: peaks(8)
        integer :: i

        peaks = 0
        do i = 1, size(column) - 7, 8
            peaks = max(peaks, abs(column(i:i + 7)))
        end do
        peak = max(peaks(1), peaks(2), peaks(3), peaks(4), peaks(5), peaks(6), peaks(7), peaks(8))
        !GCC$ novector
        do i = size(column) - mod(size(column), 8) + 1, size(column)
            peak = max(peak, abs(column(i)))
        end do
    end function peak

    !> Puts rows k to n of a column into w(:, slot), updated by the panel's pivots done + 1 to k - 1.
    subroutine fetch_column(n, f, w, done, k, column, slot)
        integer, intent(in) :: n, done, k, column, slot
        real(dp), intent(in) :: f(n, n)
        real(dp), intent(inout) :: w(n, widest_panel + 1)

        w(k:column - 1, slot) = f(column, k:column - 1)
        w(column:, slot) = f(column:, column)
        if (k == done + 1) return
        call dgemv("N", n - k + 1, k - 1 - done, -1.0_dp, f(k, done + 1), n, w(column, 1), n, 1.0_dp, w(k, slot), 1)
    end subroutine fetch_column

    !> Takes u v^T from the lower triangle of columns first to last of f. What lies above it may be overwritten.
    subroutine subtract_product(n, rank, u, v, first, last, f)
        integer, intent(in) :: n, rank, first, last
        real(dp), intent(in) :: u(n, rank), v(n, rank)
        real(dp), intent(inout) :: f(n, n)
        integer :: j, step

        j = first
        do while (j <= last)
            step = min(last - j + 1, strip(n - j))
            call dgemm("N", "T", n - j + 1, step, rank, -1.0_dp, u(j, 1), n, v(j, 1), n, 1.0_dp, f(j, j), n)
            j = j + step
        end do
    end subroutine subtract_product

    !> Columns in one call of dgemm. It packs all rows for each call, but a wide strip wastes work above the diagonal.
    pure integer function strip(rows)
        integer, intent(in) :: rows

        strip = merge(128, 16, rows > 600)
    end function strip

    !> Exchanges rows and columns p < q.
    pure subroutine exchange(n, f, labels, p, q)
        integer, intent(in) :: n, p, q
        real(dp), intent(inout) :: f(n, n)
        integer, intent(inout) :: labels(n)
        integer :: i

        i = labels(p)
        labels(p) = labels(q)
        labels(q) = i
        call swap(f(p, p), f(q, q))
        do i = 1, p - 1
            call swap(f(p, i), f(q, i))
        end do
        do i = p + 1, q - 1
            call swap(f(i, p), f(q, i))
        end do
        do i = q + 1, n
            call swap(f(i, p), f(i, q))
        end do
    end subroutine exchange

    pure subroutine exchange_in_panel(n, f, w, labels, p, q, slots)
        integer, intent(in) :: n, p, q, slots
        real(dp), intent(inout) :: f(n, n), w(n, slots)
        integer, intent(inout) :: labels(n)
        integer :: j

        call exchange(n, f, labels, p, q)
        do j = 1, slots
            call swap(w(p, j), w(q, j))
        end do
    end subroutine exchange_in_panel

    pure subroutine swap(first, second)
        real(dp), intent(inout) :: first, second
        real(dp) :: kept

        kept = first
        first = second
        second = kept
    end subroutine swap

end module pysumt_front
